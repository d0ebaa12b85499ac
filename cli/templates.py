"""The commands that work on templates: compare, import and remove-visit."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

import bioauth
from bioauth.errors import InputError

from ._access import StoreAccess
from ._options import FILE, input_options, json_option, store_options
from ._output import REFUSED, counted, emit, printable, table, warn
from .enroll import enrolment_options

_MAX_EXPORT_BYTES = 200_000_000  # an export also holds the person's audit entries


@click.command()
@click.argument("first", metavar="A")
@click.argument("second", metavar="B")
@input_options
@click.option(
    "--fmr", type=float, default=1e-3, show_default=True, help="The target false-match rate."
)
@click.option("--explain", is_flag=True, help="Show the value of each stage of the score.")
@json_option
def compare(
    first: str, second: str, fmr: float, explain: bool, as_json: bool, **described: Any
) -> None:
    """Say whether the recordings A and B are of one person. It needs no store and no key.

    Without a store there is no lockout, replay check or audit log, so do not open a door on it.

    Exit status: 0 they match, 1 they do not, 2 error, 3 poor signal.

    \b
    Example:
      bioauth compare monday.csv tuesday.csv --fs 250 --explain
    """
    threshold, matcher = bioauth.Policy(fmr=fmr).threshold, bioauth.Matcher()
    enrolled, probe = (bioauth.read(path, **described) for path in (first, second))
    result = matcher.compare(matcher.extract(enrolled), probe)
    matches = result.score >= threshold
    verdict = "match" if matches else "no match"
    lines = [f"{verdict} (score {result.score:.2f}, threshold {threshold:.2f})"]
    payload: dict[str, object] = {"match": matches, "score": result.score, "threshold": threshold}
    if explain:
        lines.append(stage_table(result.stages))
        payload["stages"] = result.stages
    emit(as_json, payload, "\n".join(lines))
    click.get_current_context().exit(0 if matches else REFUSED)


def stage_table(stages: Mapping[str, float | str]) -> str:
    """Lay out the stages of a score, one to a line."""
    return table(
        (name, value if isinstance(value, str) else f"{value:.3f}")
        for name, value in stages.items()
    )


@click.command("import")
@click.argument("path", metavar="FILE", type=FILE)
@click.option("--user", metavar="ID", help="Enrol under this id. [default: the one in the file]")
@click.option("--add", is_flag=True, help="Add its enrolled visits to a known user.")
@enrolment_options
@store_options
@json_option
def import_(
    path: Path, user: str | None, store: StoreAccess, as_json: bool, **options: Any
) -> None:
    """Enrol a person from the FILE that `bioauth export` wrote, in this store or another.

    Only the template is imported. Their details, badges, consent and audit entries are not.

    \b
    Example:
      bioauth import alice.json --consent
    """
    from bioauth._service.portable import from_export

    with path.open("rb") as file:
        data = file.read(_MAX_EXPORT_BYTES + 1)
    if len(data) > _MAX_EXPORT_BYTES:
        raise InputError(f"{path} is too large for an export: give a file that `export` wrote.")
    exported_id, template = from_export(data)
    with store.open() as auth:
        done = auth.enroll(
            exported_id if user is None else user, bioauth.Template(template), **options
        )
    recordings = counted(done.recordings, "recording")
    emit(as_json, done, f"Imported {printable(done.user_id)}, with {recordings}.")
    warn(*done.warnings)


@click.command("remove-visit")
@click.argument("user")
@click.option("--visit", type=int, metavar="ID", help="The visit to remove.")
@store_options
@json_option
def remove_visit(user: str, visit: int | None, store: StoreAccess, as_json: bool) -> None:
    """Remove one visit from USER's template. Without --visit, only list the visits.

    \b
    Examples:
      bioauth remove-visit alice
      bioauth remove-visit alice --visit 1
    """
    with store.open() as auth:
        if visit is not None:
            auth.remove_visit(user, visit)
        visits = auth.user(user).visits
    header = ("visit", "from", "date", "device", "heart rate", "recordings", "")
    rows = [
        (
            each.id,
            "an attempt" if each.learned else "enrolment",
            each.date or "-",
            each.device or "-",
            f"{each.heart_rate:.0f}",
            each.recordings,
            "unlike the enrolment" if each.doubtful else "",
        )
        for each in visits
    ]
    done = [] if visit is None else [f"Removed visit {visit}. These are left:"]
    emit(as_json, {"removed": visit, "visits": visits}, "\n".join([*done, table([header, *rows])]))
