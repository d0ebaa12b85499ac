"""Tells systemd that the door is ready, and still alive: see sd_notify(3)."""

import os
import socket
from collections.abc import Sequence
from contextlib import suppress

from bioauth.door._device import Device
from bioauth.door._events import Events


def notify(state: str) -> None:
    """Send a state, such as READY=1. It does nothing unless systemd started this process."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
            line.setblocking(False)
            line.sendto(state.encode(), f"\0{address[1:]}" if address[0] == "@" else address)


def feed_watchdog(devices: Sequence[Device], events: Events) -> None:
    """Feed systemd's watchdog, unless a device's thread is stuck. That is reported as a fault."""
    stuck = [device.part for device in devices if device.is_stuck()]
    for part in stuck:
        events.fault(part, f"The {part}'s thread is stuck. Restart the door.")
    if not stuck:
        notify("WATCHDOG=1")
