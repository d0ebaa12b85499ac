"""The `bioauth` command. Each subcommand is imported when it is run, so `--help` is instant."""

import atexit
import gc
import keyword
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

import click

__all__ = ["main"]

# section of the help -> command -> (module, one-line help)
_SECTIONS = {
    "Getting started": {
        "demo": ("demo", "See it work, on simulated people."),
        "init": ("keys", "Create a store and its key."),
    },
    "At the door": {
        "verify": ("attempts", "Decide whether a recording is of the user it claims."),
        "identify": ("attempts", "Find whose a recording is."),
        "confirm": ("attempts", "Say that a refused person passed the fallback."),
        "door": ("door", "Run a door: reader, sensor, and panel or relay."),
        "pilot": ("pilot", "Report what the doors in pilot mode would have decided."),
        "receipt": ("receipt", "Publish or rotate the keys of receipts, or check one."),
    },
    "Users": {
        "enroll": ("enroll", "Enrol one user, or everyone in a manifest."),
        "users": ("people", "List people, import a list of them, or change one."),
        "badge": ("badge", "Add, revoke, list and import badges."),
        "export": ("people", "Write out all that is held about a person."),
        "import": ("templates", "Enrol a person from an export."),
        "remove": ("people", "Erase a person, or a list of leavers."),
        "unlock": ("people", "Clear a user's failed attempts."),
        "remove-visit": ("templates", "List a user's visits, or remove one."),
        "undo-adaptation": ("people", "Return a user's template to what was enrolled."),
    },
    "Accuracy": {
        "compare": ("templates", "Compare two recordings, with no store."),
        "device": ("device", "Link, list and unlink kinds of device."),
        "status": ("settings", "Show the calibration and the measured false-match rate."),
        "policy": ("settings", "Show or change the store's rules."),
        "calibrate": ("settings", "Fit the matcher to your own sensor and people."),
        "evaluate": ("evaluate", "Measure error rates on labelled recordings."),
        "inspect": ("inspect", "Show what the matcher sees in a recording."),
    },
    "The store": {
        "audit": ("audit", "Show, follow, export or prune the audit log."),
        "check": ("upkeep", "Look for damage and tampering."),
        "backup": ("upkeep", "Write a consistent copy of the store to a file."),
        "restore": ("restore", "Put a backup in the store's place."),
        "copy": ("upkeep", "Copy the store between SQLite and PostgreSQL."),
        "rotate-key": ("keys", "Replace the store's keys."),
    },
    "The HTTP service": {
        "serve": ("serve", "Serve the store over HTTP, and the enrolment desk."),
        "token": ("token", "Create, list and revoke bearer tokens."),
    },
    "Signals": {
        "sensors": ("sensors", "List the sensors that are attached or in range."),
        "record": ("record", "Save one recording from a sensor."),
        "analyze": ("analyze", "Classify beats, rhythm and murmurs; measure complexity."),
        "compress": ("compress", "Compress a recording."),
        "decompress": ("compress", "Restore a compressed recording."),
    },
}
_COMMANDS = {name: row for section in _SECTIONS.values() for name, row in section.items()}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = import_module(f".{_COMMANDS[cmd_name][0]}", __name__)
        name = cmd_name.replace("-", "_")
        command: click.Command = getattr(module, name + "_" * keyword.iskeyword(name))
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, _COMMANDS))
        for title, section in _SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), row[1]) for name, row in section.items()])

    def invoke(self, ctx: click.Context) -> None:
        from ._output import warn

        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: warn(str(message))
                super().invoke(ctx)
        except BrokenPipeError:
            # The reader has gone, as `head` does. Click would exit with 1, which means "refused".
            from ._failure import leave_quietly

            leave_quietly()

    def main(self, args: Sequence[str] | None = None, *rest: Any, **options: Any) -> NoReturn:
        arguments = list(sys.argv[1:] if args is None else args)
        is_attempt = arguments[:1] in (["verify"], ["identify"])
        if args is None and (is_attempt or arguments in (["demo"], ["demo", "--json"])):
            # These commands end soon, and collecting garbage among numba's imports would be up to a
            # third of their time.
            gc.set_threshold(200_000)
            atexit.register(gc.freeze)
        options["standalone_mode"] = False
        try:
            status = super().main(arguments, *rest, **options)
        except Exception as error:
            from ._failure import report

            status = report(error, arguments)
        sys.exit(status or 0)


def _print_version(ctx: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        from bioauth import __version__

        click.echo(f"bioauth {__version__}")
        ctx.exit()


@click.group("bioauth", cls=_LazyGroup)
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_print_version,
    help="Show the version and exit.",
)
def main() -> None:
    """A heartbeat as the second lock: verify people by ECG and heart sound.

    Exit status: 0 accepted or done, 1 refused, 2 error, 3 poor signal.

    \b
    Example:
      bioauth init
      bioauth enroll alice monday.csv --fs 250
      bioauth verify alice friday.csv --fs 250
    """
