"""The fingerprint of a recording, which is a 64-bit word for each beat, called a mark.

A mark holds what is random in a beat, and not what is typical of the person: the interval before
it, and the signs of its difference from the recording's mean beat in 48 frequency bands. Gain,
cropping and resampling do not alter these, and a heart never repeats them.
"""

from functools import cache
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from bioauth._dsp import Flags, Floats, Vectors, light_kernel, same_as, subkernel
from bioauth.matching import ProcessedRecording

Marks = NDArray[np.uint64]

BANDS = 48
_SIGNS = np.uint64(2**BANDS - 1)
_INTERVAL_SHIFT = np.uint64(BANDS)
_MAX_TICKS = 2**14 - 1  # in an interval; 0 starts a recording
_INTERVAL = np.uint64(_MAX_TICKS)
HAS_SIGNS = np.uint64(2**62)
IS_ENVELOPE = np.uint64(2**63)
_TICKS_A_SECOND = 4000

# A recording is first searched for and then remembered, so its marks are cached while it lives.
_marked: WeakKeyDictionary[ProcessedRecording, tuple[Marks, Vectors]] = WeakKeyDictionary()


def mark_beats(processed: ProcessedRecording, stretch: float = 1.0) -> Marks:
    """Make a mark for each beat, as if the recording lasted `stretch` times as long."""
    return marks_and_departures(processed, stretch)[0]


def marks_and_departures(
    processed: ProcessedRecording, stretch: float = 1.0
) -> tuple[Marks, Vectors]:
    """Return the marks, and the differences from the mean beat whose signs they hold."""
    if stretch != 1:
        return _mark(processed, stretch)
    if (found := _marked.get(processed)) is None:
        found = _marked[processed] = _mark(processed, stretch)
    return found


def _mark(processed: ProcessedRecording, stretch: float) -> tuple[Marks, Vectors]:
    times, beats = processed.beat_times, processed.beats
    if processed.traits.anchor:
        times, beats = processed.traits.anchor(times, beats)
    if stretch != 1:
        times, beats = times * stretch, _stretched(beats, stretch)
    bands = np.asarray(beats @ band_filters(beats.shape[1]), np.float32)
    return _pack(times, bands, processed.clean, processed.traits.envelopes), bands


@light_kernel
def _stretched(beats: Vectors, stretch: float) -> Vectors:
    """Stretch beats about their alignment point, which is the steepest part of the QRS or S1."""
    count, length = beats.shape
    anchor, steepest, stretched = 0, 0.0, np.empty((count, length), np.float32)
    for at in range(length // 2 - 1):
        slope = 0.0
        for beat in range(count):
            slope += beats[beat, at + 1] - beats[beat, at]
        if abs(slope) > steepest:
            anchor, steepest = at, abs(slope)
    for at in range(length):
        place = min(max(anchor + (at - anchor) / stretch, 0.0), length - 1.001)
        left, share = int(place), np.float32(place - int(place))
        for beat in range(count):
            before = beats[beat, left]
            stretched[beat, at] = before + share * (beats[beat, left + 1] - before)
    return stretched


def recording_starts(marks: Marks) -> NDArray[np.intp]:
    return np.flatnonzero(marks >> _INTERVAL_SHIFT & _INTERVAL == 0)


@cache
def band_filters(length: int) -> Vectors:
    """Build cosines well below the mains frequency, tapered so that hum does not leak into them."""
    position = (np.arange(length) + 0.5) / length
    taper = np.sin(np.pi * np.minimum(np.minimum(position, 1 - position) / 0.3, 0.5)) ** 2
    cosines = np.cos(np.pi * np.outer(position, np.arange(1, BANDS + 1)))
    return np.asarray(cosines * taper[:, None], np.float32)


@light_kernel
def _pack(times: Floats, bands: Vectors, clean: Flags, envelopes: bool) -> Marks:
    """Return the marks, and turn `bands` into departures from the mean of the clean beats."""
    marks = np.empty(len(times), np.uint64)
    for beat in range(len(times)):
        marks[beat] = IS_ENVELOPE if envelopes else np.uint64(0)
        if beat:
            ticks = (times[beat] - times[beat - 1]) * _TICKS_A_SECOND + 0.5
            marks[beat] |= np.uint64(min(max(ticks, 1.0), float(_MAX_TICKS))) << _INTERVAL_SHIFT
        if clean[beat]:
            marks[beat] |= HAS_SIGNS
    for band in range(BANDS):
        total, count = 0.0, 0
        for beat in range(len(times)):
            if clean[beat]:
                total, count = total + bands[beat, band], count + 1
        # Every beat gets signs, because one that is not clean here may be clean in an excerpt.
        for beat in range(len(times)):
            bands[beat, band] -= total / max(count, 1)
            marks[beat] |= np.uint64(bands[beat, band] > 0) << np.uint64(band)
    return marks


@subkernel
@same_as(lambda bits: int(bits & _SIGNS).bit_count())
def count_signs(bits: np.uint64) -> np.int32:
    # LLVM turns these lines into one population count.
    bits &= _SIGNS
    bits -= (bits >> np.uint64(1)) & np.uint64(0x5555555555555555)
    pairs = np.uint64(0x3333333333333333)
    bits = (bits & pairs) + ((bits >> np.uint64(2)) & pairs)
    bits = (bits + (bits >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int32((bits * np.uint64(0x0101010101010101)) >> np.uint64(56))


@subkernel
def agreement(one: np.uint64, other: np.uint64) -> np.float32:
    """Correlate two marks' signs. Return 0 unless both beats are clean.

    An ectopic beat differs from the mean in the same way every time, so it must not count.
    """
    correlation = np.float32(1) - np.float32(count_signs(one ^ other)) * np.float32(2 / BANDS)
    return correlation if one & other & HAS_SIGNS else np.float32(0)


@subkernel
def interval(mark: np.uint64) -> np.float32:
    return np.float32(np.int32((mark >> _INTERVAL_SHIFT) & _INTERVAL))


def intervals(marks: Marks) -> list[float]:
    """Return the ticks before each beat, which are 0 where a recording starts."""
    return [float(mark >> BANDS & _MAX_TICKS) for mark in marks.tolist()]
