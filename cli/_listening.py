"""The options for a live sensor, and the progress that is shown to the person at it."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

import bioauth

from ._options import Decorator, together

if TYPE_CHECKING:
    from bioauth.sensors import Progress, Sensor

_BAR_WIDTH = 20


def sensor_options(*, required: bool) -> Decorator:
    """Add `--sensor` and `--timeout`."""
    sensor = click.option(
        "--sensor",
        metavar="NAME",
        required=required,
        help="Listen to polar:, movesense:, bitalino:PORT, a serial port, - (standard input), "
        "a file to play, or sim:SEED.",
    )
    timeout = click.option(
        "--timeout",
        type=click.FloatRange(0),
        metavar="SECONDS",
        help="How long to wait for a touch. [default: for ever]",
    )
    return together(sensor, timeout)


def opened(
    spec: str,
    fs: float | None,
    modality: str | None,
    channels: list[str | int] | None,
    device: str | None = None,
) -> "Sensor":
    """Open the sensor that the command's options name."""
    from bioauth.sensors import open_sensor

    if channels is not None:
        spec += f",channels={'+'.join(map(str, channels))}"
    sensor = open_sensor(spec, fs, modality or "ecg", device)
    if sensor.worn:  # A strap that is never told to stop drains its battery.
        clean_up_when_terminated()
    return sensor


def clean_up_when_terminated() -> None:
    """Make `kill` and a closed terminal raise `SystemExit`, so that `with` blocks end properly."""
    if threading.current_thread() is not threading.main_thread():
        return
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)  # Windows has no SIGHUP.
        if number and signal.getsignal(number) is signal.SIG_DFL:
            signal.signal(number, lambda received, _: sys.exit(128 + received))


@contextmanager
def guidance(label: str = "") -> Iterator["Progress"]:
    """Give a `progress` function: a bar on a terminal, and elsewhere a line for each new advice."""
    terminal, shown = sys.stderr.isatty(), ""

    def show(status: "bioauth.CaptureStatus", _samples: object) -> None:
        nonlocal shown
        line = label + status.advice
        if terminal:
            from shutil import get_terminal_size

            pulse = f"{status.heart_rate:3.0f} bpm" if status.heart_rate else ""
            line = f"[{'#' * round(_BAR_WIDTH * status.progress):-<{_BAR_WIDTH}}] {pulse:7} {line}"
            line = line[: get_terminal_size().columns - 1]  # A wrapped line cannot be redrawn.
        if line != shown:
            click.echo(f"\r{line}\x1b[K" if terminal else line, nl=not terminal, err=True)
            shown = line

    try:
        yield show
    finally:
        if terminal and shown:
            click.echo("\r\x1b[K", nl=False, err=True)
