"""pilot: report what a door in pilot mode would have decided."""

from datetime import datetime
from typing import TYPE_CHECKING

import click

from ._access import StoreAccess
from ._options import json_option, store_options
from ._output import counted, emit, table
from .audit import parse_time

if TYPE_CHECKING:
    from bioauth._service.reports import Figures, PilotReport, Rate

_LISTED = 20  # people who keep failing; --json lists them all


@click.command()
@click.option("--since", metavar="TIME", callback=parse_time, help="Only visits from then on.")
@click.option("--until", metavar="TIME", callback=parse_time, help="Only visits before then.")
@click.option(
    "--tries", type=click.IntRange(1), metavar="N", help="Count only the first N tries of a visit."
)
@store_options
@json_option
def pilot(
    since: datetime | None,
    until: datetime | None,
    tries: int | None,
    store: StoreAccess,
    as_json: bool,
) -> None:
    """Report how many visits the doors in pilot mode would have let in. Times are UTC.

    The ranges in brackets are 95% confidence intervals.

    \b
    Examples:
      bioauth pilot
      bioauth pilot --since 2030-01-14 --tries 2 --json
    """
    from bioauth._service.reports import pilot_report

    with store.engine() as engine:
        report = pilot_report(engine.store, since, until, tries)
    emit(as_json, report, "\n\n".join(_paragraphs(report)))


def _paragraphs(report: "PilotReport") -> list[str]:
    from bioauth._service.reports import MIN_PEOPLE, MIN_VISITS

    if report.first is None or report.last is None:
        return ['No pilot visits were found. Set mode = "pilot" in a door\'s file to record them.']
    overall = report.overall
    heading = ("door", "visits", "people", "first try", "within the tries", "contact", "")
    rows = [*(_row(door.door, door) for door in report.doors), _row("all doors", overall)]
    paragraphs = [
        f"Visits that would have passed, {report.first:%Y-%m-%d} to {report.last:%Y-%m-%d}:",
        table([heading, *rows]),
        f"Left out: {counted(overall.untouched, 'visit')} without a touch, and "
        f"{overall.not_compared:,} by people who are exempt, not enrolled or not valid.\n"
        f"Counted as failures: {counted(overall.gave_up, 'visit')} in which the person left after "
        "one failed try.",
    ]
    if not overall.enough:
        paragraphs.append(
            f"There are too few visits to tell. Go on until there are at least {MIN_VISITS}, "
            f"by at least {MIN_PEOPLE} people."
        )
    if overall.visits:
        paragraphs.append(_other_rates(report))
    if report.failing:
        people = [(p.user_id, p.visits, p.failed, p.usual_reason) for p in report.failing[:_LISTED]]
        paragraphs.append(
            f"People who keep failing: {len(report.failing):,}. Add a visit to their enrolment, "
            "or exempt them.\n" + table([("user", "visits", "failed", "usual reason"), *people])
        )
    return paragraphs


def _row(name: str | None, figures: "Figures") -> tuple[object, ...]:
    contact, seconds = figures.contact, None
    if contact is not None:
        interval = "" if contact.low is None else f" ({contact.low:.1f}-{contact.high:.1f})"
        seconds = f"{contact.median:.1f} s{interval}"
    shares = _percent(figures.first_try), _percent(figures.within_tries)
    note = "" if figures.enough else "too few to tell"
    return name, figures.visits, figures.people, *shares, seconds, note


def _other_rates(report: "PilotReport") -> str:
    rows = [
        (
            f"1 in {1 / other.fmr:,.0f}" + (" (now)" if other.fmr == report.fmr else ""),
            _percent(other.first_try),
            _percent(other.within_tries),
        )
        for other in report.overall.other_rates
    ]
    return (
        table([("false-match rate", "first try", "within the tries"), *rows])
        + "\nAt a stricter rate these are lower limits, since an accepted try stopped early."
    )


def _percent(rate: "Rate") -> str | None:
    if rate.share is None:
        return None
    return f"{rate.share:.0%} ({100 * rate.low:.0f}-{100 * rate.high:.0f})"
