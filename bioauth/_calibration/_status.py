"""Tells an operator how well the false-match promise is backed by evidence."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bioauth._calibration._state import SAMPLE_SIZE
from bioauth._calibration._tail_correction import impostor_trials
from bioauth._calibration._updater import CalibrationUpdater
from bioauth.matching import KNOTS, Channel, score_of, z_score_of

_ENOUGH_PEOPLE = 15
_CHANCE_LOOK_ALIKES = 0.2  # pairs that chance alone may put on the list


@dataclass(frozen=True)
class LeadStatus:
    """The enrolled people of one lead, scored against each other at the policy's threshold."""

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


def people_needed(fmr: float, errors: float = 3) -> int:
    """How many people form enough pairs to expect `errors` false matches: the rule of three."""
    return math.ceil(0.5 + math.sqrt(0.25 + 2 * errors / fmr))


def status_of(updater: CalibrationUpdater, fmr: float) -> CalibrationStatus:
    leads: list[LeadStatus] = []
    look_alikes: dict[tuple[str, str], float] = {}
    for channel in updater.calibration.samples:
        lead, alike = _lead_status(updater, channel, fmr)
        leads.append(lead)
        look_alikes |= {pair: max(score, look_alikes.get(pair, 0)) for pair, score in alike.items()}
    worst = max(leads, key=lambda lead: (lead.false_match_rate or 0, lead.pairs), default=None)
    fitted = any(updater.is_current(*item) for item in updater.calibration.backends.items())
    ranked = sorted(look_alikes.items(), key=lambda item: -item[1])
    return CalibrationStatus(
        kind="site" if fitted or any(lead.calibration == "site" for lead in leads) else "shipped",
        fitted=fitted,
        people=len(updater.calibration.members),
        false_match_rate=worst.false_match_rate if worst else None,
        interval=worst.interval if worst else None,
        leads=tuple(leads),
        look_alikes=tuple((*pair, score) for pair, score in ranked),
        warnings=warnings_of(updater, fmr),
    )


def warnings_of(updater: CalibrationUpdater, fmr: float) -> tuple[str, ...]:
    found = []
    calibration = updater.calibration
    sizes = [
        len(sample.records)
        for channel, sample in calibration.samples.items()
        if updater.sample_scorer(channel).backend is None
    ]
    if sizes and min(sizes) < _ENOUGH_PEOPLE:
        found.append(
            f"Too few people ({min(sizes)}) to check the false-match rate on this sensor, so it "
            f"may be higher than promised: enrol {_ENOUGH_PEOPLE} or more, or run calibrate."
        )
    if sizes and people_needed(fmr, 1) > SAMPLE_SIZE:
        found.append(
            f"A false-match rate of {fmr:g} is extrapolated, not measured: calibrate with "
            f"{people_needed(fmr):,} people to back it."
        )
    if not all(updater.is_current(*item) for item in calibration.backends.items()):
        found.append(
            "The site calibration is out of use, since the model changed or its people were "
            "removed: run calibrate again."
        )
    return tuple(found)


def _lead_status(
    updater: CalibrationUpdater, channel: Channel, fmr: float
) -> tuple[LeadStatus, dict[tuple[str, str], float]]:
    people, scorer = (
        updater.people(updater.calibration.samples[channel]),
        updater.sample_scorer(channel),
    )
    tail_correction, threshold = (
        updater.tail_correction(channel),
        float(z_score_of(-math.log10(fmr))),
    )
    tighter = (
        tail_correction is not None
        and np.interp(threshold, KNOTS, tail_correction.similarities - KNOTS) > 1e-9
    )
    kind: Literal["shipped", "site"] = "site" if scorer.backend or tighter else "shipped"
    users, pairs = list(people), len(people) * (len(people) - 1) // 2
    if tail_correction is None:
        return LeadStatus(*channel, kind, len(users), pairs, None, None), {}
    trials = impostor_trials(scorer, list(people.values()))
    scores = score_of(np.minimum(trials, tail_correction.z_scores(trials)))
    matched = scores >= -math.log10(fmr)
    rate = float(matched.sum() / (2 * pairs))

    # Judged before the guard, which a pair of twins in a small store would itself have tightened.
    mutual = score_of(np.minimum(trials, trials.T) - max(0.0, _typical(trials)))
    bar = max(3.0, math.log10(pairs / _CHANCE_LOOK_ALIKES))
    alike = {
        (min(users[a], users[b]), max(users[a], users[b])): float(max(scores[a, b], scores[b, a]))
        for a, b in np.argwhere(np.triu(mutual >= bar))
    }
    return LeadStatus(*channel, kind, len(users), pairs, rate, _interval(matched, rate)), alike


def _typical(trials: NDArray[np.float64]) -> float:
    return float(np.nanmedian(trials)) if len(trials) > 2 else 0.0


def _interval(matched: NDArray[np.bool_], rate: float) -> tuple[float, float]:
    """Wilson's 95% interval, on as many trials as pairs that share people are worth."""
    people = len(matched)
    worth = people * (people - 1) / 2
    by_person = (matched.sum(axis=0) + matched.sum(axis=1)) / (2 * (people - 1))
    if by_person.var() > 0:
        worth = min(worth, rate * (1 - rate) * people / (4 * float(by_person.var())))
    pull = 1.96**2 / worth
    centre, reach = rate + pull / 2, math.sqrt(pull * rate * (1 - rate) + pull**2 / 4)
    return max(0.0, (centre - reach) / (1 + pull)), min(1.0, (centre + reach) / (1 + pull))
