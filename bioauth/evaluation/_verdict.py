"""The three sentences that a report opens with."""

import math

from bioauth.evaluation._bootstrap import ALPHA_PER_SIDE
from bioauth.evaluation._figures import Figures
from bioauth.evaluation._result import Findings
from bioauth.evaluation._tables import percent, with_interval

_GOOD_ENOUGH = 0.95


def verdict(result: Findings) -> list[str]:
    """Say how many users are accepted, whether the target FMR holds, and what would help most.

    The list is empty for a published comparator, which has no target FMR.
    """
    figures = result.later_day or result.same_day
    policy = figures.at_policy if figures else None
    if not (
        figures and policy and policy.accepted and policy.accepted_in_three_tries and policy.fmr
    ):
        return []
    when = "on later days" if result.later_day else "on the day of enrolment"
    target = f"target FMR of {100 * result.settings.fmr:g}%"
    finding = {
        "shown_to_hold": f"The {target} is shown to hold",
        "shown_not_to_hold": f"The {target} is shown not to hold",
        "too_few_trials": f"There are too few trials to tell whether the {target} holds",
    }[policy.verdict]
    on_target = f"{finding}: strangers were accepted in {with_interval(policy.fmr)} of trials."
    if policy.verdict == "too_few_trials" and figures.people_probing < (
        needed := _people_needed(result.settings.fmr)
    ):
        on_target += f" Showing it takes about {needed:,} people, even if no stranger is accepted."
    return [
        f"{percent(policy.accepted.value)} of users' attempts are accepted {when}, and "
        f"{percent(policy.accepted_in_three_tries.value)} of their visits within three tries.",
        on_target,
        _advice(result, figures, policy.accepted.value, policy.accepted_in_three_tries.value),
    ]


def _people_needed(fmr: float) -> int:
    """Return how many people make enough pairs for the interval to lie below `fmr`."""
    pairs = math.log(ALPHA_PER_SIDE) / math.log1p(-fmr)
    return math.ceil(0.5 + math.sqrt(0.25 + 2 * pairs))


def _advice(result: Findings, figures: Figures, accepted: float, in_three: float) -> str:
    """Name the remedy that gains most in these same trials."""
    if result.later_day is None:
        return "What would help most: record the same people on another day, as a door would."
    if accepted >= _GOOD_ENOUGH:
        return "Little is left to gain at this false-match rate."
    refused = 1 - figures.genuine_trials / figures.attempts
    gains = {
        "better signals, since refused recordings cost": refused,
        "offering three tries, which gains": in_three - accepted,
    }
    if len(result.visits) > 1:
        first, second = result.visits[:2]
        gains["calling confirm after the fallback, which gains"] = second.accepted - first.accepted
    remedy = max(gains, key=lambda name: gains[name])
    if gains[remedy] <= 0:
        return "What would help most: a second lead, or a second day of enrolment."
    return f"What would help most: {remedy} {100 * gains[remedy]:.0f} points here."
