"""The three lines that a report opens with."""

from bioauth.evaluation._figures import Figures
from bioauth.evaluation._result import Findings
from bioauth.evaluation._tables import percent

_GOOD_ENOUGH = 0.95
_FEWEST_EXPECTED = 3  # false matches; with fewer, seeing none proves nothing


def verdict(result: Findings) -> list[str]:
    """Who gets in, whether the promise holds, and what would help most. Of the default method."""
    figures = result.later_day or result.same_day
    policy = figures.at_policy if figures else None
    if not (
        figures and policy and policy.accepted and policy.accepted_in_three_tries and policy.fmr
    ):
        return []
    when = "on later days" if result.later_day else "on the day of enrolment"
    asked, obtained = result.settings.fmr, policy.fmr
    promise = "holds"
    if obtained.low > asked:
        promise = "is broken"
    elif figures.impostor_trials * asked < _FEWEST_EXPECTED:
        promise = "cannot be checked on so few people"
    elif obtained.value > asked:
        promise = "holds within chance"
    return [
        f"{percent(policy.accepted.value)} of users' attempts get in {when}, and "
        f"{percent(policy.accepted_in_three_tries.value)} of their visits within three tries.",
        f"The promise {promise}: {percent(obtained.value)} of strangers get in (at most "
        f"{percent(obtained.high)}), against {100 * asked:g}% asked.",
        _advice(result, figures, policy.accepted.value, policy.accepted_in_three_tries.value),
    ]


def _advice(result: Findings, figures: Figures, accepted: float, in_three: float) -> str:
    """The remedy with the largest gain that these same trials show."""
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
