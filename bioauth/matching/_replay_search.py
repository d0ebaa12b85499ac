"""Searches remembered marks for a probe's: in order, at another speed, and in any order.

Evidence is a log likelihood ratio, copy against fresh, in nats.
"""

import math

import numpy as np

from bioauth._jit import kernel
from bioauth._modality import Floats, Reading, Vectors
from bioauth.matching._replay_marks import (
    BANDS,
    HAS_SIGNS,
    IS_SOUND,
    Marks,
    agreement,
    interval,
    mark_beats,
    quantile,
)

_COPY_AGREEMENT = 0.6  # correlation of signs that a noised copy keeps
_MOST_FROM_SIGNS = 7.0  # nats a beat, so that no one beat decides
_COPY_JITTER = 4.0  # ticks by which a noised copy's intervals differ
_RHYTHM_LAGS = 6
_SECOND_LOOK = 4.0  # nats, for having chosen the speed that fits best
_MOST_STRETCH = 1.35  # no matcher accepts a heart that is further from its true speed


def is_copy(reading: Reading, seen: Marks) -> bool:
    """Whether the evidence is beyond what chance gives in so many comparisons."""
    probe = mark_beats(reading)
    if len(probe) < 3 or not len(seen):
        return False
    needed = 13.5 + 0.65 * math.log(len(probe) * len(seen))
    evidence, stretch = _search(probe, seen)
    if evidence <= needed and stretch:
        evidence = max(evidence, _search(mark_beats(reading, stretch), seen)[0] - _SECOND_LOOK)
    return evidence > needed


@kernel
def _search(probe: Marks, seen: Marks) -> tuple[float, float]:
    """The evidence; and a stretch at which there may be more, or 0."""
    on_time, variances = _worth_of_timing(probe), _chance_variances(probe)
    by_rhythm, stretch = _at_any_speed(probe, seen, on_time)
    evidence = max(
        _in_order(probe, seen, on_time, variances), _in_any_order(probe, seen, variances)
    )
    promising = on_time < 1 or by_rhythm > math.log(len(seen))
    plausible = 0.002 < abs(math.log(stretch)) < math.log(_MOST_STRETCH)
    return max(evidence, by_rhythm), stretch if promising and plausible else 0.0


@kernel
def _worth_of_timing(marks: Marks) -> float:
    """The evidence in one interval that agrees: none if the rhythm repeats, as a paced one does."""
    least = 0.0
    for lag in range(1, min(_RHYTHM_LAGS, (len(marks) - 1) // 2) + 1):
        misses = np.empty(len(marks) - 1 - lag)
        for beat in range(len(misses)):
            misses[beat] = abs(interval(marks[beat + 1]) - interval(marks[beat + 1 + lag]))
        miss = quantile(misses, 0.5)
        least = miss if lag == 1 else min(least, miss)
    return math.log(max(least / _COPY_JITTER, 1.0))


@kernel
def _timing(miss: np.float32, on_time: np.float32) -> np.float32:
    """The evidence in an interval that is `miss` ticks off: of a noised copy or of an exact one."""
    noised = on_time - abs(miss) * (on_time * np.float32(1 / (3 * _COPY_JITTER)))
    exact = on_time + min(on_time, np.float32(0.9)) * (np.float32(1) - abs(miss))
    return max(noised, exact) if on_time > 1 else noised


@kernel
def _chance_variances(marks: Marks) -> Floats:
    """Of each beat's agreement with other beats. Breathing and hum make it larger."""
    variances = np.empty(len(marks))
    for beat in range(len(marks)):
        total, squares, count = 0.0, 0.0, 0
        for other in range(max(beat - 16, 0), min(beat + 17, len(marks))):
            if other != beat and marks[other] & HAS_SIGNS:
                alike = float(agreement(marks[beat], marks[other]))
                total, squares, count = total + alike, squares + alike**2, count + 1
        # Departures from one mean oppose each other, which says nothing of other recordings.
        squares -= min(total, 0.0) ** 2 / max(count, 1)
        variances[beat] = max((squares + 2 / BANDS) / (count + 2), 1.3 / BANDS)
    return variances


@kernel
def _in_order(probe: Marks, seen: Marks, worth: float, variances: Floats) -> float:
    """The best run of beats in common: local alignment without gaps."""
    zero, most, on_time = np.float32(0), np.float32(_MOST_FROM_SIGNS), np.float32(worth)
    # A recurring arrhythmia agrees faintly but for long, so a long probe pays more a beat.
    toll = min(0.06 * len(probe), 1.0)
    # A copy whose pauses were edited keeps its signs, so a late beat costs those runs little.
    mild = np.float32(-0.4 * min(worth, 2.0))
    # Runs that end at the last beat and at this one: upright, inverted, and by rhythm alone,
    # which is all that another lead of the same recording shares.
    runs = np.zeros((2, 3, len(seen) + 1), np.float32)
    best = np.zeros(len(seen), np.float32)
    for beat in range(len(probe)):
        mark, weight = probe[beat], np.float32(_COPY_AGREEMENT / variances[beat])
        full_cost = np.float32(weight * _COPY_AGREEMENT / 2 + toll)
        last, this = runs[beat % 2], runs[1 - beat % 2]
        for at in range(len(seen)):
            other = seen[at]
            timing = _timing(interval(mark) - interval(other), on_time) if beat else zero
            signs = weight * agreement(mark, other)
            cost = full_cost if mark & other & HAS_SIGNS else zero
            upright = last[0, at] + max(timing, mild) + max(min(signs - cost, most), -most)
            inverted = last[1, at] + max(timing, mild) + max(min(-signs - cost, most), -most)
            rhythm = last[2, at] + max(timing, -on_time)
            if (mark ^ other) & IS_SOUND:
                upright = inverted = rhythm = zero
            this[0, at + 1] = max(upright, zero)
            this[1, at + 1] = max(inverted, zero)
            this[2, at + 1] = max(rhythm, zero)
            best[at] = max(max(best[at], rhythm), max(upright, inverted))
    return float(best[_highest(best)])


@kernel
def _at_any_speed(probe: Marks, seen: Marks, worth: float) -> tuple[float, float]:
    """The best run of intervals in the same proportions, and the stretch that would equal them."""
    zero, on_time = np.float32(0), np.float32(worth)
    growth, runs = np.zeros(len(seen), np.float32), np.zeros((2, len(seen) + 1), np.float32)
    best, lengths = np.zeros(len(seen), np.float32), np.ones(len(seen), np.float32)
    for at in range(1, len(seen)):
        if not (probe[0] ^ seen[at]) & IS_SOUND:
            growth[at] = interval(seen[at]) / max(interval(seen[at - 1]), np.float32(1))
            best[at] = 1e-9 * at  # with no rhythm to go by, the latest beat gives the speed
            lengths[at] = interval(probe[1]) + interval(probe[2])
    for beat in range(2, len(probe)):
        before, own = interval(probe[beat - 1]), interval(probe[beat])
        last, this = runs[beat % 2], runs[1 - beat % 2]
        for at in range(len(seen)):
            run = last[at] + max(_timing(own - before * growth[at], on_time), -on_time)
            this[at + 1], best_yet, length = max(run, zero), best[at], lengths[at]
            best[at], lengths[at] = (
                max(run, best_yet),
                before + own if run > best_yet else length,
            )
    end = _highest(best)
    return float(best[end]), float((interval(seen[end - 1]) + interval(seen[end])) / lengths[end])


@kernel
def _in_any_order(probe: Marks, seen: Marks, variances: Floats) -> float:
    """Around the most striking likeness, each beat may be any other, and pays for that freedom."""
    centre, most = 0, 0.0
    for beat, mark in enumerate(probe):
        likeness, at = _closest(mark, variances[beat], seen)
        if likeness > most:
            centre, most = at, likeness
    near = seen[max(centre - 2 * len(probe), 0) : centre + 2 * len(probe)]
    evidence, freedom = 0.0, 1.2 * math.log(2 * len(near))
    for beat, mark in enumerate(probe):
        if mark & HAS_SIGNS:
            gain = _closest(mark, variances[beat], near)[0] - freedom
            evidence += min(max(gain, -2.0), _MOST_FROM_SIGNS)
    return evidence


@kernel
def _closest(mark: np.uint64, variance: float, seen: Marks) -> tuple[float, int]:
    """The evidence of the one mark that is most like `mark`, either way up, and where it is."""
    best = 0  # agreement above position in one whole number, whose maximum vectorises
    for at in range(len(seen)):
        signs = int(abs(agreement(mark, seen[at])) * np.float32(BANDS) + np.float32(0.5))
        best = max(best, 0 if (mark ^ seen[at]) & IS_SOUND else signs << 32 | at)
    # How many signs are independent. A sound's cycles vary in few ways, and so match by chance.
    independent = 1 / variance if mark & IS_SOUND else math.sqrt(BANDS / 1.3 / variance)
    return independent * _divergence((best >> 32) / BANDS), best & 0xFFFFFFFF


@kernel
def _divergence(alike: float) -> float:
    """Nats a sign, by which signs that agree so well are rarer than coin tosses."""
    return ((1 + alike) * math.log(1 + alike) + (1 - alike) * math.log(1.000001 - alike)) / 2


@kernel
def _highest(values: Vectors) -> int:
    top = 0
    for at in range(len(values)):
        if values[at] > values[top]:
            top = at
    return top
