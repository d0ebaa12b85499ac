"""Searches a user's remembered beats for a copy of a probe: in order, sped up, or shuffled.

A *mark* is the fingerprint of one beat (see `_marks`). It holds the interval before the beat, in
*ticks* of 0.25 ms, and the *signs* of the beat's *departures* from the mean beat in 48 frequency
bands. A copy keeps both, even with noise added, and a fresh recording matches only by chance.

*Evidence* is the log likelihood ratio of a copy against a fresh recording, in nats. The variables
`on_time` and `worth` hold the evidence in one interval that matches. A *stretch* is the factor by
which a copy's duration was changed.
"""

import math

import numpy as np

from bioauth._dsp import Floats, Vectors, light_kernel, same_as, subkernel
from bioauth._replay._crop import as_crop
from bioauth._replay._marks import (
    BANDS,
    HAS_SIGNS,
    IS_ENVELOPE,
    Marks,
    agreement,
    interval,
    intervals,
    mark_beats,
    marks_and_departures,
)
from bioauth._replay._rhythm import min_change
from bioauth.matching import ProcessedRecording

_COPY_AGREEMENT = 0.6  # correlation of signs that a noisy copy keeps
_MAX_FROM_SIGNS = 7.0  # nats a beat, so that no one beat decides
_MAX_FROM_MISS = 2.0  # nats that one unmatched beat counts against a shuffled copy
_MIN_EVIDENCE = 13.5  # nats
# The correction for multiple comparisons, in nats for each factor of e in the number of places
# tried: for the whole search, and for each beat of a shuffled copy.
_SEARCH_COST, _SHUFFLE_COST = 0.65, 1.2
_LENGTH_PENALTY = 0.06  # nats a beat, for each beat of the probe
_LATE_BEAT_COST = 0.4  # share of an interval's evidence
_NEIGHBOURS = 16  # beats on either side
_MIN_VARIANCE = 1.3 / BANDS  # a little over that of independent signs
_MIN_STRETCH = 0.002  # log of the smallest change of speed that needs a second search
_COPY_JITTER = 4.0  # ticks by which a noisy copy's intervals differ
_RHYTHM_LAGS = 6
_STRETCH_PENALTY = 4.0  # nats, for having chosen the speed that fits best
_MAX_STRETCH = 1.35  # no matcher accepts a heart that is further from its true speed
_CROP_BEATS = 12  # a probe with at most this many clean beats is also searched for as an excerpt
# A probe is suspect if it lacks less than the first of these to count as a copy, or if its evidence
# as a shuffled copy exceeds the second. Both are in nats.
_SUSPECT_MARGIN, _SHUFFLED = 9.0, 1.0


def is_copy(processed: ProcessedRecording, seen: Marks, margin: float = 0.0) -> bool:
    """Tell whether the evidence of a copy exceeds what chance would give, less `margin`."""
    probe, departures = marks_and_departures(processed)
    if len(probe) < 3 or not len(seen):
        return False
    needed = _MIN_EVIDENCE + _SEARCH_COST * math.log(len(probe) * len(seen)) - margin
    on_time = _interval_evidence(probe)
    evidence, stretch = _search(probe, seen, on_time)
    if evidence <= needed and np.count_nonzero(processed.clean) <= _CROP_BEATS:
        evidence = max(evidence, as_crop(probe, departures, seen, on_time))
    if evidence <= needed and stretch:
        probe = mark_beats(processed, stretch)
        evidence = max(
            evidence, _search(probe, seen, _interval_evidence(probe))[0] - _STRETCH_PENALTY
        )
    return evidence > needed


def is_suspect(processed: ProcessedRecording, seen: Marks) -> bool:
    """Tell whether there is more evidence than almost any fresh recording of a few beats gives."""
    probe = mark_beats(processed)
    shuffled = len(seen) > 0 and _in_any_order(probe, seen, _chance_variances(probe)) > _SHUFFLED
    return shuffled or is_copy(processed, seen, _SUSPECT_MARGIN)


def _search(probe: Marks, seen: Marks, on_time: float) -> tuple[float, float]:
    """Return the evidence, and a stretch at which there may be more (0 if there is none)."""
    variances = _chance_variances(probe)
    by_rhythm, stretch = _at_any_speed(probe, seen, on_time)
    evidence = max(
        _in_order(probe, seen, on_time, variances), _in_any_order(probe, seen, variances)
    )
    promising = on_time < 1 or by_rhythm > math.log(len(seen))
    plausible = stretch > 0 and _MIN_STRETCH < abs(math.log(stretch)) < math.log(_MAX_STRETCH)
    return max(evidence, by_rhythm), stretch if promising and plausible else 0.0


def _interval_evidence(marks: Marks) -> float:
    """Give the evidence in one matching interval, which is none if the rhythm repeats."""
    lags = min(_RHYTHM_LAGS, (len(marks) - 1) // 2)
    change = min_change(np.array(intervals(marks[1:])), lags)
    return math.log(max(change / _COPY_JITTER, 1.0))


@subkernel
def _timing(miss: np.float32, on_time: np.float32) -> np.float32:
    """Give the evidence in an interval that is `miss` ticks off, for a noisy or an exact copy."""
    noised = on_time - abs(miss) * (on_time * np.float32(1 / (3 * _COPY_JITTER)))
    exact = on_time + min(on_time, np.float32(0.9)) * (np.float32(1) - abs(miss))
    return max(noised, exact) if on_time > 1 else noised


@subkernel
@same_as(np.argmax)
def _highest(values: Vectors) -> int:
    best = 0
    for at in range(len(values)):
        best = at if values[at] > values[best] else best
    return best


@light_kernel
def _chance_variances(marks: Marks) -> Floats:
    """Estimate the variance of each beat's agreement with others. Breathing and hum raise it."""
    variances = np.empty(len(marks))
    for beat in range(len(marks)):
        total, squares, count = 0.0, 0.0, 0
        for other in range(max(beat - _NEIGHBOURS, 0), min(beat + _NEIGHBOURS + 1, len(marks))):
            if other != beat and marks[other] & HAS_SIGNS:
                alike = float(agreement(marks[beat], marks[other]))
                total, squares, count = total + alike, squares + alike**2, count + 1
        # Differences from one mean are negatively correlated, but only within this recording.
        squares -= min(total, 0.0) ** 2 / max(count, 1)
        variances[beat] = max((squares + 2 / BANDS) / (count + 2), _MIN_VARIANCE)
    return variances


@light_kernel
def _in_order(probe: Marks, seen: Marks, worth: float, variances: Floats) -> float:
    """Score the best run of beats that both share (Smith-Waterman without gaps)."""
    zero, most, on_time = np.float32(0), np.float32(_MAX_FROM_SIGNS), np.float32(worth)
    # A recurring arrhythmia agrees faintly but for long, so a long probe pays more a beat.
    penalty = min(_LENGTH_PENALTY * len(probe), 1.0)
    # A copy whose pauses were edited keeps its signs, so a late beat costs those runs little.
    mild = np.float32(-_LATE_BEAT_COST * min(worth, 2.0))
    # Runs that end at the last beat and at this one: upright, inverted, and by rhythm alone,
    # which is all that another lead of the same recording shares.
    runs = np.zeros((2, 3, len(seen) + 1), np.float32)
    best = np.zeros(len(seen), np.float32)
    for beat in range(len(probe)):
        mark, weight = probe[beat], np.float32(_COPY_AGREEMENT / variances[beat])
        full_cost = np.float32(weight * _COPY_AGREEMENT / 2 + penalty)
        last, this = runs[beat % 2], runs[1 - beat % 2]
        for at in range(len(seen)):
            other = seen[at]
            timing = _timing(interval(mark) - interval(other), on_time) if beat else zero
            signs = weight * agreement(mark, other)
            cost = full_cost if mark & other & HAS_SIGNS else zero
            upright = last[0, at] + max(timing, mild) + max(min(signs - cost, most), -most)
            inverted = last[1, at] + max(timing, mild) + max(min(-signs - cost, most), -most)
            rhythm = last[2, at] + max(timing, -on_time)
            if (mark ^ other) & IS_ENVELOPE:
                upright = inverted = rhythm = zero
            this[0, at + 1] = max(upright, zero)
            this[1, at + 1] = max(inverted, zero)
            this[2, at + 1] = max(rhythm, zero)
            best[at] = max(max(best[at], rhythm), max(upright, inverted))
    return float(best[_highest(best)])


@light_kernel
def _at_any_speed(probe: Marks, seen: Marks, worth: float) -> tuple[float, float]:
    """Score the best run of proportional intervals. Also return the stretch at its end."""
    zero, on_time = np.float32(0), np.float32(worth)
    growth, runs = np.empty(len(seen), np.float32), np.empty((2, len(seen) + 1), np.float32)
    best, lengths = np.empty(len(seen), np.float32), np.empty(len(seen), np.float32)
    runs[0, 0] = runs[1, 0] = 0
    for at in range(len(seen)):
        growth[at], best[at], lengths[at], runs[0, at + 1] = 0, 0, 1, 0
        if at and not (probe[0] ^ seen[at]) & IS_ENVELOPE:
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
    ticks = interval(seen[end - 1]) + interval(seen[end])
    return float(best[end]), np.float64(ticks) / lengths[end]


@light_kernel
def _in_any_order(probe: Marks, seen: Marks, variances: Floats) -> float:
    """Score a shuffled copy. Each beat may match any near the best match, at a cost for that."""
    centre, most = 0, 0.0
    for beat in range(len(probe)):
        likeness, at = _closest(probe[beat], variances[beat], seen)
        if likeness > most:
            centre, most = at, likeness
    near = seen[max(centre - 2 * len(probe), 0) : centre + 2 * len(probe)]
    evidence, shuffle_cost = 0.0, _SHUFFLE_COST * math.log(2 * len(near))
    for beat in range(len(probe)):
        if probe[beat] & HAS_SIGNS:
            gain = _closest(probe[beat], variances[beat], near)[0] - shuffle_cost
            evidence += min(max(gain, -_MAX_FROM_MISS), _MAX_FROM_SIGNS)
    return evidence


@subkernel
def _closest(mark: np.uint64, variance: float, seen: Marks) -> tuple[float, int]:
    """Find the mark most like `mark`, upright or inverted. Return its evidence and position."""
    best = 0  # agreement is packed above position in one integer, so that the maximum vectorises
    for at in range(len(seen)):
        signs = int(abs(agreement(mark, seen[at])) * np.float32(BANDS) + np.float32(0.5))
        best = max(best, 0 if (mark ^ seen[at]) & IS_ENVELOPE else signs << 32 | at)
    # How many signs are independent. Envelopes vary in few ways, and so match by chance.
    independent = 1 / variance if mark & IS_ENVELOPE else 1 / math.sqrt(_MIN_VARIANCE * variance)
    # Kullback-Leibler divergence: nats a sign by which such agreement is rarer than coin tosses.
    alike = (best >> 32) / BANDS
    divergence = ((1 + alike) * math.log1p(alike) + (1 - alike) * math.log(1.000001 - alike)) / 2
    return independent * divergence, best & 0xFFFFFFFF
