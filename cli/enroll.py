"""The command that enrols one user, or everyone in a manifest."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from ._access import StoreAccess
from ._captures import usable_capture
from ._options import json_option, store_options, together, was_given
from ._output import ERROR, POOR_SIGNAL, counted, emit, printable, progress_callback, warn
from ._recordings import Files, files_argument

if TYPE_CHECKING:
    from bioauth import Policy, Recording
    from bioauth.authenticator import Refusal
    from bioauth.sensors import Sensor

_ONE_USER_ONLY = (
    "user",
    "replace",
    "stages",
    "consent",
    "strict",
    "brisk",
    *Files.__dataclass_fields__.keys() - {"paths"},
)


# These are passed as `Authenticator.enroll` takes them. `import` has them too.
enrolment_options = together(
    click.option("--replace", is_flag=True, help="Discard what a known user enrolled before."),
    click.option("--consent", is_flag=True, help="Record that the person consents."),
    click.option(
        "--strict", is_flag=True, help="Save nothing if it looks like a mismatch or duplicate."
    ),
)


@click.command()
@click.argument("user", required=False)
@files_argument
@click.option("--add", is_flag=True, help="Add a further session to a known user.")
@enrolment_options
@click.option("--brisk", is_flag=True, help="With --sensor, add a capture after brisk movement.")
@click.option(
    "--stages",
    type=click.IntRange(1, 12),
    default=3,
    show_default=True,
    help="Captures, with --sensor.",
)
@click.option("--manifest", metavar="CSV", help="Enrol everyone listed. Run again to resume.")
@click.option(
    "--workers", type=click.IntRange(1, 256), help="With --manifest. [default: every core]"
)
@store_options
@json_option
def enroll(
    user: str | None,
    files: Files,
    brisk: bool,
    stages: int,
    manifest: str | None,
    workers: int | None,
    store: StoreAccess,
    as_json: bool,
    **options: Any,
) -> None:
    """Enrol USER from the recordings of one session, or everyone in a manifest.

    A second session on another day, given with --add, makes later acceptance more likely.

    \b
    Examples:
      bioauth enroll alice monday1.csv monday2.csv --fs 250
      bioauth enroll alice friday.csv --fs 250 --add
      bioauth enroll alice --sensor /dev/ttyUSB0 --fs 250
      bioauth enroll --manifest staff.csv
    """
    from bioauth._service.enrol import require_new
    from bioauth.authenticator import engine_of

    if manifest is not None:
        if any(map(was_given, _ONE_USER_ONLY)):
            raise click.UsageError("--manifest takes users, files and rates from the manifest.")
        _enroll_everyone(manifest, workers, options["add"], store, as_json)
        return
    if user is None:
        raise click.UsageError("Give USER and FILE..., or --manifest.")
    if files.sensor is None:
        if brisk:
            raise click.UsageError("--brisk goes with --sensor. With files, just add such a file.")
        recordings = files.read()
        with store.open() as auth:
            done = auth.enroll(user, recordings, **options)
    else:
        with files.open_sensor() as sensor, store.open() as auth:
            if not (options["add"] or options["replace"]):  # Fail before anyone has to sit still.
                require_new(engine_of(auth), user)
            captures = _captures(sensor, stages, brisk, files.timeout, auth.policy)
            done = auth.enroll(user, captures, **options)
    paths = {f"recording {n}": path for n, path in enumerate(files.paths + files.sounds, 1)}
    refused = tuple(
        dataclasses.replace(one, source=paths.get(one.source, one.source)) for one in done.refused
    )
    summary = f"Enrolled {printable(user)} from {counted(done.recordings, 'recording')}."
    emit(
        as_json,
        dataclasses.replace(done, refused=refused),
        "\n".join([summary, *_refusals(refused)]),
    )
    warn(*done.warnings)


def _captures(
    sensor: "Sensor", stages: int, brisk: bool, timeout: float | None, policy: "Policy"
) -> list["Recording"]:
    """Record a usable capture for each stage, and perhaps one more after brisk movement."""
    captures = []
    for stage in range(1, stages + 1):
        captures.append(usable_capture(sensor, f"Stage {stage} of {stages}: ", timeout, policy))
        if stage < stages:
            click.echo("Good. Let go for two seconds, and touch again as at the door.", err=True)
    if brisk:
        click.echo(
            "Now let go and, if you are fit to, climb stairs or step briskly for a minute. Then "
            "touch again at once. This helps when you arrive out of breath.",
            err=True,
        )
        captures.append(usable_capture(sensor, "After moving: ", None, policy, or_poor=True))
    else:
        click.echo(
            "With --brisk, a further capture helps people who arrive out of breath.", err=True
        )
    return captures


def _enroll_everyone(
    manifest: str, workers: int | None, add: bool, store: StoreAccess, as_json: bool
) -> None:
    with store.open() as auth, progress_callback("Enrolling") as advance:
        done = auth.enroll_manifest(manifest, workers=workers, progress=advance, add=add)
    summary = (
        f"Enrolled {counted(done.enrolled, 'user')}, skipped {done.skipped:,} already there, "
        f"refused {counted(len(done.refused), 'recording')}."
    )
    emit(as_json, done, "\n".join([*_refusals(done.refused), summary]))
    warn(*done.warnings)
    if not done.enrolled and not done.skipped:
        all_poor = done.refused and all(refusal.cause for refusal in done.refused)
        click.get_current_context().exit(POOR_SIGNAL if all_poor else ERROR)


def _refusals(refused: Sequence["Refusal"]) -> list[str]:
    return [printable(f"Refused {one.source} of {one.user_id}: {one.reason}") for one in refused]
