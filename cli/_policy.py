"""A policy as options and as text."""

import dataclasses
import functools
from typing import Any

import click

from bioauth.policy import Policy

from ._options import Command, together, was_given


def _count_or_none(_context: click.Context, _option: click.Parameter, text: str | None) -> Any:
    if text is None or text.lower() == "none":
        return None
    if not text.isdecimal():
        raise click.BadParameter("give a whole number, or 'none'.")
    return int(text)


_policy_fields = together(
    click.option("--fmr", type=float, metavar="RATE", help="The false-match rate of verify."),
    click.option("--fpir", type=float, metavar="RATE", help="How often identify names a stranger."),
    click.option(
        "--max-failures",
        metavar="N|none",
        callback=_count_or_none,
        help="Failures in a row before a wait; 'none' turns the lockout off.",
    ),
    click.option(
        "--misses-per-hour",
        type=float,
        metavar="N",
        help="Misses of identify that a door is forgiven.",
    ),
    click.option("--detect-replay/--no-detect-replay", help="Refuse a recording seen before."),
    click.option("--adapt/--no-adapt", help="Refresh templates from clear acceptances."),
    click.option("--learn-site/--no-learn-site", help="Keep learning from the enrolled people."),
    click.option("--max-heart-rate", type=float, metavar="BPM", help="Faster is a poor signal."),
    click.option(
        "--required-modalities",
        type=click.Choice(["none", "ecg", "pcg", "ecg+pcg"]),
        callback=lambda _context, _option, text: () if text in (None, "none") else text.split("+"),
        help="What every attempt must bring.",
    ),
)


def policy_options(command: Command) -> Command:
    """Add an option for each field of `Policy`. Those given are passed as `changes: dict`."""

    @functools.wraps(command)
    def with_changes(**given: Any) -> Any:
        values = {field.name: given.pop(field.name) for field in dataclasses.fields(Policy)}
        return command(changes={name: values[name] for name in filter(was_given, values)}, **given)

    return _policy_fields(with_changes)


def policy_rows(policy: Policy) -> list[tuple[str, str]]:
    return [
        ("fmr", f"{policy.fmr:g} (accepts a score of {policy.threshold:.2f} or more)"),
        ("fpir", f"{policy.fpir:g}"),
        ("max-failures", str(policy.max_failures or "none")),
        ("misses-per-hour", f"{policy.misses_per_hour:g}"),
        ("detect-replay", "yes" if policy.detect_replay else "no"),
        ("adapt", "yes" if policy.adapt else "no"),
        ("learn-site", "yes" if policy.learn_site else "no"),
        ("max-heart-rate", f"{policy.max_heart_rate:g}"),
        ("required-modalities", "+".join(policy.required_modalities) or "none"),
    ]
