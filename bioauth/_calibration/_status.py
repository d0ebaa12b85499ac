"""Tells an operator how well the false-match promise is backed by evidence."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal

import numpy as np

from bioauth._calibration import _trials
from bioauth._calibration._matcher import SiteMatcher
from bioauth._calibration._state import SAMPLE_SIZE, Case
from bioauth._calibration._trials import People
from bioauth._dsp import Flags, Floats
from bioauth.matching import JOINT, Channel, counterpart, z_score_of
from bioauth.policy import Policy

_ENOUGH_PEOPLE = 15
_LISTED = 5  # users whom strangers match most
_NEAREST = 0.1  # share of a user's impostors from which their rate is estimated
_NEAREST_MEAN = 1.755  # the mean z-score of that share, for a user of the promised rate
_DOUBT = 40  # people at which half of a user's departure from that is put down to chance


@dataclass(frozen=True)
class LeadStatus:
    """The enrolled people of one lead, each tried as a stranger at the policy's threshold."""

    modality: str
    lead: str
    calibration: Literal["shipped", "site"]
    people: int  # in the sample, which is bounded
    pairs: int
    false_match_rate: float | None  # None with fewer than two people
    interval: tuple[float, float] | None  # 95%


@dataclass(frozen=True)
class CalibrationStatus:
    """The calibration in force, and what the enrolled people show under it."""

    kind: Literal["shipped", "site"]
    fitted: bool  # whether `calibrate` made it, rather than the store itself
    people: int
    false_match_rate: float | None  # of the worst lead
    interval: tuple[float, float] | None
    leads: tuple[LeadStatus, ...]
    look_alikes: tuple[tuple[str, str, float], ...]  # two users and their score, best first
    warnings: tuple[str, ...]
    most_matched: tuple[tuple[str, float], ...] = ()  # users, and their estimated false-match rates


def people_needed(fmr: float, errors: float = 3) -> int:
    """How many people form enough pairs to expect `errors` false matches: the rule of three."""
    return math.ceil(0.5 + math.sqrt(0.25 + 2 * errors / fmr))


def status_of(
    matcher: SiteMatcher, users: People, policy: Policy, *, most_matched: bool = True
) -> CalibrationStatus:
    """`users` are the members of the sample, and as many others as can be afforded."""
    users = {name: matcher.refresh(template) for name, template in users.items()}
    look_alikes = _trials.twins(matcher, users)
    doubled = {second for _, second, _ in look_alikes}
    people = {n: users[n] for n in matcher.calibration.members if n in users and n not in doubled}
    threshold, by_lead = float(z_score_of(policy.threshold)), _trials.by_lead(people)
    leads = [
        _lead_status(matcher, counterpart(c, by_lead, matcher.fit.backends) or c, group, threshold)
        for c, group in by_lead.items()
        if JOINT not in c[1]
    ]
    worst = max(leads, key=lambda lead: (lead.false_match_rate or 0, lead.pairs), default=None)
    return CalibrationStatus(
        kind="site" if matcher.fit.backends or matcher.limits else "shipped",
        fitted=matcher.fit.deliberate and bool(matcher.fit.backends),
        people=len(matcher.calibration.members),
        false_match_rate=worst.false_match_rate if worst else None,
        interval=worst.interval if worst else None,
        leads=tuple(leads),
        look_alikes=tuple(look_alikes),
        warnings=warnings_of(matcher, policy),
        most_matched=_most_matched(matcher, users, people, threshold) if most_matched else (),
    )


def warnings_of(matcher: SiteMatcher, policy: Policy) -> tuple[str, ...]:
    found, fit = [], matcher.fit
    people = max(len(matcher.calibration.members), fit.people)
    if 0 < people < _ENOUGH_PEOPLE:
        found.append(
            f"Too few people ({people}) to check the false-match rate on this sensor, so it "
            f"rests on the shipped model: enrol {_ENOUGH_PEOPLE} or more, or run calibrate."
        )
    if people and people_needed(policy.fmr, 1) > max(SAMPLE_SIZE, fit.people):
        found.append(
            f"A false-match rate of {policy.fmr:g} is extrapolated, not measured: calibrate with "
            f"{people_needed(policy.fmr):,} people to back it."
        )
    if matcher.calibration.fit.deliberate and not fit.backends:
        found.append(
            "The site calibration is out of use, since the model changed: calibrate again."
        )
    if not policy.learn_site:
        found.append(
            "This store does not learn from its people, so it turns more of them away than it "
            "need: run `bioauth policy --learn-site`, or set Policy(learn_site=True)."
        )
    return tuple(found)


def _lead_status(matcher: SiteMatcher, channel: Channel, people: People, bar: float) -> LeadStatus:
    by_site = channel in matcher.fit.backends or Case((channel,)) in matcher.limits
    kind: Literal["shipped", "site"] = "site" if by_site else "shipped"
    pairs = len(people) * (len(people) - 1) // 2
    if not pairs:
        return LeadStatus(*channel, kind, len(people), pairs, None, None)
    probes = list(dict(_trials.latest(people)).items())
    z_scores, mated = _trials.as_strangers(matcher, people, probes)
    matched = (z_scores >= bar) & ~mated
    rate = float(matched.sum() / (2 * pairs))
    return LeadStatus(*channel, kind, len(people), pairs, rate, _interval(matched, rate))


def _most_matched(
    matcher: SiteMatcher, users: People, people: People, threshold: float
) -> tuple[tuple[str, float], ...]:
    """One user meets too few impostors to count matches, so their nearest stand in for the tail."""
    if len(people) < _ENOUGH_PEOPLE:
        return ()
    z_scores, mated = _trials.as_strangers(matcher, users, _trials.latest(people))
    ranked: Floats = np.sort(np.nan_to_num(np.where(mated, np.nan, z_scores), nan=0), axis=0)
    nearest = ranked[-math.ceil(_NEAREST * len(ranked)) :].mean(axis=0)
    shifts = (nearest - _NEAREST_MEAN) * len(people) / (len(people) + _DOUBT)
    names, worst = list(users), np.argsort(-shifts)[:_LISTED]
    return tuple((names[n], NormalDist().cdf(shifts[n] - threshold)) for n in worst)


def _interval(matched: Flags, rate: float) -> tuple[float, float]:
    """Wilson's 95% interval, on as many trials as pairs that share people are worth."""
    people = len(matched)
    worth = people * (people - 1) / 2
    by_person = (matched.sum(axis=0) + matched.sum(axis=1)) / (2 * (people - 1))
    if by_person.var() > 0:
        worth = min(worth, rate * (1 - rate) * people / (4 * float(by_person.var())))
    pull = 1.96**2 / worth
    centre, reach = rate + pull / 2, math.sqrt(pull * rate * (1 - rate) + pull**2 / 4)
    return max(0.0, (centre - reach) / (1 + pull)), min(1.0, (centre + reach) / (1 + pull))
