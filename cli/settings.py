"""The commands that show and change a store's policy and calibration."""

import dataclasses
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from bioauth._json import json_value

from ._access import StoreAccess
from ._options import json_option, store_options
from ._output import emit, printable, table, warn
from ._policy import policy_options, policy_rows
from .device import device_table

if TYPE_CHECKING:
    from bioauth._calibration import CalibrationReport, CalibrationStatus

_OUTCOMES = {
    True: "The new calibration is in force; --undo takes it back.",
    False: "It is no better, so nothing was changed.",
}


@click.command()
@store_options
@json_option
def status(store: StoreAccess, as_json: bool) -> None:
    """Show the calibration in force and the false-match rate measured among the enrolled.

    It also lists pairs of users who look like one person, and the users whom strangers match most.

    \b
    Example:
      bioauth status
    """
    with store.open() as auth:
        found = auth.status()
    calibration = found.calibration
    facts = [
        ("store", f"{found.location} (format {found.format})"),
        ("users", f"{found.users:,}"),
        ("calibration", calibration.kind + (", fitted by calibrate" if calibration.fitted else "")),
        *policy_rows(found.policy),
    ]
    devices = [device_table(found.devices)] if len(found.devices) > 1 else []
    emit(as_json, found, "\n\n".join([table(facts), *devices, *_evidence(calibration)]))
    warn(*found.warnings)


@click.command()
@policy_options
@store_options
@json_option
def policy(changes: dict[str, Any], store: StoreAccess, as_json: bool) -> None:
    """Show the store's rules, after changing those given. A change holds at once at every door.

    \b
    Examples:
      bioauth policy
      bioauth policy --fmr 0.0001 --max-failures 3
    """
    with store.open() as auth:
        rules = dataclasses.replace(auth.policy, **changes)
        if changes:
            auth.set_policy(rules)
    emit(as_json, rules, table(policy_rows(rules)))


@click.command()
@click.argument("manifest", required=False)
@click.option("--dry-run", is_flag=True, help="Show before and after, and change nothing.")
@click.option("--undo", is_flag=True, help="Go back to what was in force before the last one.")
@store_options
@json_option
def calibrate(
    manifest: str | None, dry_run: bool, undo: bool, store: StoreAccess, as_json: bool
) -> None:
    """Fit the matcher to your sensor, from the enrolled users or the people in MANIFEST.

    A store learns from its users by itself; this brings in other people, or overrides a freeze. The
    fit is kept only if it does better, cross-validated by person, at the policy's rate.

    \b
    Examples:
      bioauth calibrate --dry-run
      bioauth calibrate pilot.csv
    """
    if undo:
        if manifest or dry_run:
            raise click.UsageError("--undo takes no MANIFEST and no --dry-run.")
        with store.open() as auth:
            auth.undo_calibration()
        emit(as_json, {"undone": True}, "The calibration was undone.")
        return
    with store.open() as auth:
        report = auth.calibrate(manifest, apply=not dry_run)
    header = ("lead", "people", "probes", "", "false matches", "accepted", "EER")
    lines = [
        f"At a target false-match rate of {_percent(report.fmr)}:",
        table([header, *_before_and_after(report)]),
        "A dry run: nothing was changed." if dry_run else _OUTCOMES[report.better],
    ]
    emit(
        as_json, {"applied": report.better and not dry_run, **json_value(report)}, "\n".join(lines)
    )


def _evidence(calibration: "CalibrationStatus") -> Iterator[str]:
    if calibration.leads:
        header = ("lead", "calibration", "people", "pairs", "false matches", "95% interval")
        rows = [
            (
                f"{lead.modality} {lead.lead}",
                lead.calibration,
                lead.people,
                f"{lead.pairs:,}",
                _percent(lead.false_match_rate),
                lead.interval and " to ".join(str(_percent(end)) for end in lead.interval),
            )
            for lead in calibration.leads
        ]
        yield table([header, *rows])
    if calibration.look_alikes:
        yield "\n".join(
            printable(f"{one} and {other} look like one person (score {score:.2f}).")
            for one, other, score in calibration.look_alikes
        )
    if calibration.most_matched:
        rates = [(user, _percent(rate)) for user, rate in calibration.most_matched]
        yield table([("most matched by strangers", "estimated rate"), *rates])


def _before_and_after(report: "CalibrationReport") -> Iterator[tuple[object, ...]]:
    for lead in report.leads:
        probes = "later day" if lead.later_day else "same day"
        for when, rates in (("before", lead.before), ("after", lead.after)):
            figures = map(_percent, (rates.false_match_rate, rates.accepted, rates.eer))
            yield f"{lead.modality} {lead.lead}", lead.people, probes, when, *figures


def _percent(rate: float | None) -> str | None:
    return None if rate is None else f"{100 * rate:.3g}%"
