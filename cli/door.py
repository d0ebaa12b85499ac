"""The `door` command, which runs the door controller."""

import signal
import sys
import threading
from collections.abc import Callable, Iterable
from pathlib import Path

import click

from ._options import FILE, json_option
from ._output import ERROR, emit, printable

_PAIRING_SECONDS = 300
_STOP = (signal.SIGTERM, signal.SIGINT)


@click.command()
@click.argument("config", type=FILE, metavar="CONFIG.toml")
@click.option("--check", is_flag=True, help="Try every part, report faults and risks, and exit.")
@click.option("--pair", is_flag=True, help="Give its key to a reader in install mode, and exit.")
@click.option(
    "--pair-panel",
    is_flag=True,
    help="Wait up to 5 minutes for the panel's key, save it, and exit.",
)
@click.option("--shut", is_flag=True, help="Drive the relay off, and exit.")
@json_option
def door(
    config: Path, check: bool, pair: bool, pair_panel: bool, shut: bool, as_json: bool
) -> None:
    """Run a door until SIGTERM or Ctrl-C: badge in, heartbeat, decision out.

    Prints a line for each event. SIGHUP reads [badges] again. Unless the file says otherwise,
    every fault leaves the door shut. See docs/reference/door.md.

    \b
    Examples:
      bioauth door front.toml --check
      bioauth door front.toml
    """
    if check + pair + pair_panel + shut > 1:
        raise click.UsageError("Give only one of --check, --pair, --pair-panel and --shut.")
    # A reload that is asked for while the door is still starting must neither kill it nor be lost.
    reloads: list[None] = []
    if not (check or pair or pair_panel or shut):
        _on_signals([signal.SIGHUP], lambda: reloads.append(None))
    import bioauth.door as doors

    def show(event: dict[str, object]) -> None:
        words = [printable(value) for key, value in event.items() if key != "door"]
        emit(as_json, event, "  ".join(words))

    if pair:
        doors.pair_reader(config)
        return emit(as_json, {"paired": True}, "The reader has its key.")
    if pair_panel:
        click.echo("Waiting for the panel's key. Start the key exchange in the panel.", err=True)
        doors.pair_panel(config, _PAIRING_SECONDS)
        return emit(as_json, {"paired": True}, "The panel's key is saved. Start the door.")
    if shut:
        doors.release_relay(config)
        return emit(as_json, {"shut": True}, "No relay is on.")
    _on_signals(_STOP, sys.exit)
    if check:
        faults, is_pilot = doors.check_door(config, show)
        if faults:
            raise click.exceptions.Exit(ERROR)
        caveat = " The door is a pilot, and is NOT ENFORCING." if is_pilot else ""
        return emit(as_json, {"faults": []}, f"Every part works.{caveat}")
    with doors.open_door(config, show) as controller:
        # An exception could fall between an opening and its report, and a handler that took a lock
        # could deadlock the thread that it interrupts. So each handler only starts a thread.
        _on_signals(_STOP, _in_thread(controller.inbox.close))
        _on_signals([signal.SIGHUP], _in_thread(lambda: doors.reload_badges(controller, config)))
        if reloads:
            doors.reload_badges(controller, config)
        return controller.run()


def _on_signals(numbers: Iterable[signal.Signals], handle: Callable[[], object]) -> None:
    for number in numbers:
        signal.signal(number, lambda *_: handle())


def _in_thread(work: Callable[[], object]) -> Callable[[], None]:
    return lambda: threading.Thread(target=work).start()
