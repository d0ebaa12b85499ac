"""Prepares stored mean beats for the network, the wavelet features and the phase-space distance."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from bioauth._dsp import Floats, Vectors, light_kernel
from bioauth.ecg._beats import AFTER, BEFORE, RATE
from bioauth.matching import LeadFeatures
from bioauth.phasespace import mnpd_unchecked
from bioauth.scoring import parameters as p

TIMES = np.linspace(-0.28, 0.48, 96)  # seconds from the QRS centre, at the usual period
_SAMPLES = np.arange(BEFORE + AFTER, dtype=np.float64)
# `TIMES` as samples of a mean beat: the part that stays, and the part that stretches by `_POWERS`.
_FIXED = BEFORE + RATE * TIMES.clip(-p.QRS_HALF_WIDTH, p.QRS_HALF_WIDTH)
_STRETCHED = BEFORE + RATE * TIMES - _FIXED
_POWERS = np.where(TIMES > 0, p.T_STRETCH_POWER, p.P_STRETCH_POWER)
# The samples of a mean beat that form each point of its phase-space portrait.
_PORTRAIT = np.add.outer(
    BEFORE + np.arange(-p.PORTRAIT_HALF_WIDTH, p.PORTRAIT_HALF_WIDTH - 2 * p.PORTRAIT_DELAY + 1),
    p.PORTRAIT_DELAY * np.arange(3),
)
_AT_REST, _QRS = np.array([26, 27, 28, 29, 86, 87, 88, 89]), slice(25, 46)  # columns of `TIMES`
# The columns in which P, QRS and T are sought, and over how many on each side they are smoothed.
_WAVES = np.array([(11, 28, 1), (25, 46, 0), (46, 83, 1)])


def stacked(leads: Sequence[LeadFeatures]) -> tuple[Vectors, Vectors]:
    shapes = np.array([lead.shape for lead in leads], np.float32)
    return shapes, np.array([lead.period for lead in leads], np.float32)


def standard(shapes: Vectors, periods: Vectors) -> Vectors:
    """Return standard beats: stretched to the usual period, sampled at `TIMES`, and levelled.

    The T side stretches as in Bazett's rule, the P side less, and the QRS not at all.
    """
    shortest, longest = p.STRETCH_PERIODS
    paces = [min(max(period, shortest), longest) / p.USUAL_PERIOD for period in periods.tolist()]
    beats = [
        np.interp(_FIXED + _STRETCHED * pace**_POWERS, _SAMPLES, shape)
        for pace, shape in zip(paces, shapes, strict=True)
    ]
    return levelled(np.array(beats, np.float32))


def levelled(beats: Vectors) -> Vectors:
    """Shift beats to 0 where the heart rests, and scale them to an RMS of 1 over the QRS."""
    level = beats - beats.take(_AT_REST, axis=1).sum(axis=1, keepdims=True) / len(_AT_REST)
    qrs = level[:, _QRS]
    return np.asarray(level / np.sqrt(np.vecdot(qrs, qrs) / qrs.shape[1] + 1e-18)[:, None])


def polarity_features(beats: Vectors) -> Vectors:
    """Return features that change sign, exactly, when the electrodes are swapped."""
    return np.concatenate((np.arcsinh(4 * beats), beats * np.abs(beats) / 3), axis=1)


def wavelet_features(beats: Vectors) -> Vectors:
    """Return the stationary wavelet transform of standard beats, compressed by arcsinh."""
    return np.asarray(np.arcsinh(beats @ _wavelet_matrix()))


def amplitude_offsets(beats: Vectors) -> Floats:
    """Return what to add to the log of the QRS amplitude, so that it also counts P and T.

    When posture or exercise turns the heart's axis, the QRS changes in size far more than the other
    waves do. A weighted geometric mean of all three is steadier from day to day.
    """
    ratios = _wave_ratios(beats) + p.AMPLITUDE_WAVE_FLOORS
    return np.asarray(np.log(ratios) @ p.AMPLITUDE_WAVE_POWERS)


@light_kernel
def _wave_ratios(beats: Vectors) -> Floats:
    """Return the peak-to-peak sizes of P and T, as shares of the QRS's."""
    ratios, sizes = np.empty((len(beats), 2)), np.empty(len(_WAVES))
    for row in range(len(beats)):
        for wave in range(len(_WAVES)):
            low, high, reach = np.inf, -np.inf, _WAVES[wave, 2]
            for at in range(_WAVES[wave, 0], _WAVES[wave, 1]):
                value = (beats[row, at - reach] + beats[row, at] + beats[row, at + reach]) / 3
                low, high = min(low, value), max(high, value)
            sizes[wave] = high - low
        ratios[row, 0], ratios[row, 1] = sizes[0] / (sizes[1] + 1e-9), sizes[2] / (sizes[1] + 1e-9)
    return ratios


def portrait_distances(shapes: Vectors, probes: int) -> Vectors:
    """Return the MNPD from each of the first `probes` beats to each later one, either way up."""
    points = portraits(shapes)
    gallery, sizes = points[probes:], np.array([len(_PORTRAIT)] * (len(shapes) - probes), np.int32)

    def row(own: Vectors, first: int = 0) -> Vectors:
        others = gallery[first:], sizes[first:]
        upright, flipped = mnpd_unchecked(own, *others), mnpd_unchecked(1 - own, *others)
        return np.asarray(np.minimum(upright, flipped))

    if probes == 1 or not np.array_equal(points[:probes], gallery):
        return np.array([row(own) for own in points[:probes]])
    table = np.empty((probes, probes), np.float32)  # symmetric, so half of it is computed
    for place, own in enumerate(gallery):
        table[place, place:] = table[place:, place] = row(own, place)
    return table


@light_kernel
def portraits(shapes: Vectors) -> Vectors:
    """Return `phasespace.portrait` of each beat's QRS."""
    points = np.empty((len(shapes), len(_PORTRAIT), 3), np.float32)
    for row in range(len(shapes)):
        low = high = shapes[row, BEFORE]
        for at in range(_PORTRAIT[0, 0], _PORTRAIT[-1, -1] + 1):
            low, high = min(low, shapes[row, at]), max(high, shapes[row, at])
        for at in range(len(_PORTRAIT)):
            for axis in range(3):
                above = shapes[row, _PORTRAIT[at, axis]] - low
                points[row, at, axis] = above / (high - low + 1e-9)
    return points


@cache
def _wavelet_matrix() -> Vectors:
    import pywt

    bands = pywt.swt(np.eye(len(TIMES)), "sym4", 3, trim_approx=True, norm=True)
    steps = (4, 2, 1, 2)  # coarse bands change slowly, and the finest holds little
    kept = [band[:, ::step] for band, step in zip(bands, steps, strict=True)]
    return np.hstack(kept).astype(np.float32)
