"""door: the controller."""

import signal
import sys
import threading
from collections.abc import Callable
from pathlib import Path

import click

from ._options import json_option
from ._output import ERROR, emit, printable


@click.command()
@click.argument("config", type=click.Path(dir_okay=False, path_type=Path), metavar="CONFIG.toml")
@click.option("--check", is_flag=True, help="Try every part, report the faults, and exit.")
@click.option("--pair", is_flag=True, help="Give its key to a reader in install mode, and exit.")
@click.option("--shut", is_flag=True, help="Drive the relay off, and exit.")
@json_option
def door(config: Path, check: bool, pair: bool, shut: bool, as_json: bool) -> None:
    """Run a door until SIGTERM or Ctrl-C: badge in, heartbeat, decision out.

    Prints a line for each event. Every fault leaves the door shut. See docs/reference/door.md.

    \b
    Examples:
      bioauth door front.toml --check
      bioauth door front.toml
    """
    if check + pair + shut > 1:
        raise click.UsageError("Give only one of --check, --pair and --shut.")
    from bioauth.door import open_door, pair_reader, release_relay

    def show(event: dict[str, object]) -> None:
        words = [printable(value) for key, value in event.items() if key != "door"]
        emit(as_json, event, "  ".join(words))

    if pair:
        pair_reader(config)
        return emit(as_json, {"paired": True}, "The reader has its key.")
    if shut:
        release_relay(config)
        return emit(as_json, {"shut": True}, "No relay is on.")
    _on_stop(sys.exit)
    with open_door(config, show) as controller:
        if not check:
            # Not by an exception, which could fall between an opening and its report.
            _on_stop(lambda: threading.Thread(target=controller.inbox.close).start())
            return controller.run()
        if controller.events.faults:
            raise click.exceptions.Exit(ERROR)
    return emit(as_json, {"faults": []}, "Every part works.")


def _on_stop(stop: Callable[[], object]) -> None:
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop())
