"""Chang's (2011) filter, R detector and 446 features of a beat."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import convolve1d, maximum_filter1d, median_filter

from bioauth._dsp import Floats, Positions, bandpass, resample
from bioauth.diagnostics._lead import Lead, chunks, polarity
from bioauth.diagnostics._series import blocks, windows_at
from bioauth.recording import Recording

RATE = 360
_BEFORE, _AFTER = 80, 112
_DELAY = 5
_HIGH_PASS, _LOW_PASS = np.array([0, -2, 2, 0.0]), np.array([1, 3, 3, 1]) / 8
_LEVELS = 6
_TINY = 1e-6


def wavelet_features(
    recording: Recording, positions: ArrayLike, *, high_pass: bool = True
) -> Floats:
    """Return a row of 446 features for the beat at each of the ascending sample `positions`.

    They are 189 wavelet details, 189 approximations, 59 statistics and 9 timings of the ECG
    `recording`. They are measured at 360 Hz, with the median beat upright and of amplitude 1.
    `high_pass` removes baseline wander first.

    Raises:
        PoorSignalError: the recording is too short or too poor, or there are under six beats.
        InputError: it is not an ECG, or `positions` is invalid.
    """
    lead = Lead.of(recording, min_seconds=2)
    return np.vstack(list(feature_blocks(lead, lead.beats(positions), high_pass=high_pass)))


def feature_blocks(lead: Lead, beats: Positions, *, high_pass: bool) -> Iterator[Floats]:
    """Yield the features of a few thousand beats at a time, to limit the memory used."""
    positions = lead.at_rate(beats, RATE)
    signal, rhythm = _prepared(lead, positions, high_pass), _rhythm(positions)
    for some in chunks(np.arange(len(positions))):
        waves = windows_at(signal, positions[some], _BEFORE, _AFTER)
        bands = _bands(waves)
        timings = [rhythm[some], *_landmarks(waves, rhythm[some, 0])]
        yield np.column_stack([*bands, *_statistics(bands), *timings])


def _prepared(lead: Lead, positions: Positions, high_pass: bool) -> Floats:
    signal = resample(lead.samples, lead.fs, RATE)
    if high_pass:
        signal = bandpass(signal, RATE, 0.5, None)
    some = positions[:: 1 + len(positions) // 3000]
    waves = windows_at(signal, some, _BEFORE, _AFTER)
    height = np.median(np.ptp(waves, axis=1)) + _TINY
    return np.asarray(signal * (polarity(np.median(waves, axis=0)) / height))


def detect_by_delay(lead: Lead) -> Positions:
    """Find R waves as peaks of the speed in the plane of the signal and its delayed copy."""
    smooth = bandpass(resample(lead.samples, lead.fs, RATE), RATE, None, 20)
    steps = np.diff(smooth)
    speed = np.hypot(steps[_DELAY:], steps[:-_DELAY])
    peaks = np.flatnonzero(speed == maximum_filter1d(speed, round(0.45 * RATE)))
    peaks = peaks[np.diff(peaks, prepend=-RATE) > 0.2 * RATE]  # Keep one peak of a plateau.
    block = round(1.5 * RATE)
    usual = median_filter(blocks(speed, block).max(axis=1), 7, mode="mirror")
    usual = np.maximum(usual, 0.1 * usual.mean())
    peaks = peaks[speed[peaks] > 0.35 * usual.take(peaks // block, mode="clip")]
    # The speed is highest on a slope of the QRS, so move to the peak beside it.
    reach = round(0.06 * RATE)
    around = windows_at(smooth, peaks, 2 * reach, 2 * reach)
    swing = np.abs(around - np.median(around, axis=1, keepdims=True))[:, reach:-reach]
    summits = (peaks - reach + swing.argmax(axis=1)) * (lead.fs / RATE)
    return np.unique(np.rint(summits).astype(np.int64).clip(0, len(lead.samples) - 1))


def _bands(waves: Floats) -> list[Floats]:
    details, approximations = [], []
    for _ in range(_LEVELS):
        details.append(convolve1d(waves, _HIGH_PASS, mode="nearest")[:, ::2])
        waves = convolve1d(waves, _LOW_PASS, mode="nearest")[:, ::2]
        approximations.append(waves)
    return details + approximations


def _statistics(bands: list[Floats]) -> list[Floats]:
    means = np.column_stack([np.abs(band).mean(axis=1) for band in bands])
    return [
        means,
        *(np.abs(band).max(axis=1) for band in bands),
        *((band**2).mean(axis=1) for band in bands),
        *(band.std(axis=1) for band in bands),
        means[:, :-1] / (means[:, 1:] + _TINY),
    ]


def _rhythm(positions: Positions) -> Floats:
    """Return the RR interval, and its ratios to the previous, the next and the next five's mean."""
    gaps = np.clip(np.diff(positions) / RATE, 0.2, 3)
    padded = np.pad(gaps, (2, 5), mode="edge")
    previous, this, *following = (padded[shift : shift + len(positions)] for shift in range(7))
    ratios = this / previous, this / following[0], this / np.mean(following, axis=0)
    return np.column_stack((this, *ratios))


def _landmarks(waves: Floats, intervals: Floats) -> list[Floats]:
    """Return the P/R height, the drop from R to S, RR/RS, RR/PR and the time from R to S."""
    rows = np.arange(len(waves))
    p_wave = waves[:, : _BEFORE - 25].argmax(axis=1)
    s_wave = _BEFORE + 1 + waves[:, _BEFORE + 1 : _BEFORE + 40].argmin(axis=1)
    r_height = waves[:, _BEFORE]
    to_s, from_p = (s_wave - _BEFORE) / RATE, (_BEFORE - p_wave) / RATE
    return [
        waves[rows, p_wave] / np.copysign(np.maximum(np.abs(r_height), 0.1), r_height),
        r_height - waves[rows, s_wave],
        intervals / to_s,
        intervals / from_p,
        to_s,
    ]
