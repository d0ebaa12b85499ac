"""The fingerprint of a recording: a 64-bit mark for each beat, and the search for a run of them.

A mark holds what is chance in a beat and not what is the person's: the interval before it, and
the signs of its departure from the recording's typical beat in 48 bands. No gain, crop or change
of rate alters these, and a heart never repeats them.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from bioauth._jit import kernel
from bioauth._modality import Floats, Reading, Vectors

Marks = NDArray[np.uint64]

_BANDS = 48
_SIGNS = np.uint64(2**_BANDS - 1)
_INTERVAL_SHIFT = np.uint64(_BANDS)
_INTERVAL = np.uint64(2**14 - 1)  # in ticks; 0 starts a recording
_HAS_SIGNS = np.uint64(2**62)
_IS_SOUND = np.uint64(2**63)
_TICKS_A_SECOND = 4000

_COPY_AGREEMENT = 0.6  # correlation of signs that a noised copy keeps
_MOST_FROM_SIGNS = 7.0  # nats a beat, so that no one beat decides
_COPY_JITTER = 4.0  # ticks by which a copy's intervals differ
_RHYTHM_LAGS = 6


def mark_beats(reading: Reading) -> Marks:
    """One mark for each beat found."""
    bands = reading.beats @ band_filters(reading.beats.shape[1])
    sound = reading.modality == "pcg"
    return _pack(reading.beat_times, np.asarray(bands, np.float32), reading.clean, sound)


def recording_starts(marks: Marks) -> NDArray[np.intp]:
    return np.flatnonzero((marks >> _INTERVAL_SHIFT) & _INTERVAL == 0)


@cache
def band_filters(length: int) -> Vectors:
    """Cosines well below the mains, with tapered ends so that hum does not leak into them."""
    position = (np.arange(length) + 0.5) / length
    taper = np.sin(np.pi * np.minimum(np.minimum(position, 1 - position) / 0.3, 0.5)) ** 2
    cosines = np.cos(np.pi * np.outer(position, np.arange(1, _BANDS + 1)))
    return np.asarray(cosines * taper[:, None], np.float32)


@kernel
def _pack(times: Floats, bands: Vectors, clean: NDArray[np.bool_], sound: bool) -> Marks:
    marks = np.zeros(len(times), np.uint64)
    total, count = np.zeros(_BANDS, np.float32), 0
    for beat in range(len(times)):
        count += clean[beat]
        for band in range(_BANDS):
            total[band] += bands[beat, band] if clean[beat] else 0
    for beat in range(len(times)):
        marks[beat] = _IS_SOUND * np.uint64(sound)
        if beat:
            ticks = (times[beat] - times[beat - 1]) * _TICKS_A_SECOND + 0.5
            marks[beat] |= np.uint64(min(max(ticks, 1), _INTERVAL)) << _INTERVAL_SHIFT
        # An ectopic beat departs from the typical one in the same way every time.
        if clean[beat]:
            marks[beat] |= _HAS_SIGNS
            for band in range(_BANDS):
                marks[beat] |= np.uint64(count * bands[beat, band] > total[band]) << np.uint64(band)
    return marks


@kernel
def _agreement(one: np.uint64, other: np.uint64) -> np.float32:
    """The correlation of two marks' signs, or 0 when either has none."""
    # LLVM turns these lines into one population count.
    bits = (one ^ other) & _SIGNS
    bits -= (bits >> np.uint64(1)) & np.uint64(0x5555555555555555)
    pairs = np.uint64(0x3333333333333333)
    bits = (bits & pairs) + ((bits >> np.uint64(2)) & pairs)
    bits = (bits + (bits >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    differing = np.int32((bits * np.uint64(0x0101010101010101)) >> np.uint64(56))
    correlation = np.float32(1) - np.float32(differing) * np.float32(2 / _BANDS)
    return correlation if one & other & _HAS_SIGNS else np.float32(0)


@kernel
def _interval(mark: np.uint64) -> np.float32:
    return np.float32(np.int32((mark >> _INTERVAL_SHIFT) & _INTERVAL))


@kernel
def quantile(values: Floats, share: float) -> float:
    """Sorts `values` in place. numba's own sort would take seconds to compile."""
    for filled in range(1, len(values)):
        value, slot = values[filled], filled
        while slot > 0 and values[slot - 1] > value:
            values[slot] = values[slot - 1]
            slot -= 1
        values[slot] = value
    return float(values[int(share * len(values))])


@kernel
def _unpredictability(marks: Marks) -> float:
    """Ticks by which the rhythm misses its own best repeat: next to none under a pacemaker."""
    least = 0.0
    for lag in range(1, min(_RHYTHM_LAGS, (len(marks) - 1) // 2) + 1):
        misses = np.empty(len(marks) - 1 - lag)
        for beat in range(len(misses)):
            misses[beat] = abs(_interval(marks[beat + 1]) - _interval(marks[beat + 1 + lag]))
        miss = quantile(misses, 0.5)
        least = miss if lag == 1 else min(least, miss)
    return least


@kernel
def _chance_variance(marks: Marks, beat: int) -> float:
    """Of this beat's agreement with other beats. Breathing and hum make it larger."""
    total, count = 2 / _BANDS, 2
    for other in range(max(beat - 16, 0), min(beat + 17, len(marks))):
        if other != beat and marks[other] & _HAS_SIGNS:
            total += float(_agreement(marks[beat], marks[other])) ** 2
            count += 1
    return max(total / count, 1.3 / _BANDS)


@kernel
def copy_evidence(probe: Marks, seen: Marks) -> float:
    """The log likelihood ratio, copy against fresh, of the best run of beats in common."""
    zero, most = np.float32(0), np.float32(_MOST_FROM_SIGNS)
    on_time = np.float32(np.log(max(_unpredictability(probe) / _COPY_JITTER, 1.0)))
    fall = np.float32(on_time / (3 * _COPY_JITTER))
    # A copy played a little faster keeps its signs, so a late beat costs those runs little.
    mild, stern = np.float32(-0.4 * min(float(on_time), 2.0)), np.float32(-on_time)
    # Runs that end at the last beat and at this one: upright, inverted, and by rhythm alone,
    # which is all that another lead of the same recording shares.
    runs = np.zeros((2, 3, len(seen) + 1), np.float32)
    best = np.zeros(len(seen), np.float32)
    for beat in range(len(probe)):
        mark, interval = probe[beat], _interval(probe[beat])
        weight = np.float32(_COPY_AGREEMENT / _chance_variance(probe, beat))
        full_cost = np.float32(weight * _COPY_AGREEMENT / 2)
        last, this = runs[beat % 2], runs[1 - beat % 2]
        for at in range(len(seen)):
            other = seen[at]
            timing = on_time - fall * abs(interval - _interval(other)) if beat else zero
            signs = weight * _agreement(mark, other)
            cost = full_cost if mark & other & _HAS_SIGNS else zero
            upright = last[0, at] + max(timing, mild) + max(min(signs - cost, most), -most)
            inverted = last[1, at] + max(timing, mild) + max(min(-signs - cost, most), -most)
            rhythm = last[2, at] + max(timing, stern)
            if (mark ^ other) & _IS_SOUND:
                upright = inverted = rhythm = zero
            this[0, at + 1] = max(upright, zero)
            this[1, at + 1] = max(inverted, zero)
            this[2, at + 1] = max(rhythm, zero)
            best[at] = max(max(best[at], rhythm), max(upright, inverted))
    evidence = zero
    for run in best:
        evidence = max(evidence, run)
    return float(evidence)
