"""Features of the rhythm in about 30 s of one lead, independent of rate, gain and polarity."""

import numpy as np

from bioauth._dsp import Floats, Positions, unit_rows
from bioauth.diagnostics._beat_context import cut_beats, intervals, levelled, usual_beats
from bioauth.diagnostics._complexity import sample_entropy
from bioauth.diagnostics._lead import RATE, centred, contrast, polarity
from bioauth.diagnostics._rank_order import WordRanks, distance_to_noise, noise_ranks
from bioauth.diagnostics._series import blocks

_QRS, _P, _T = slice(30, 52), slice(6, 32), slice(52, 85)
_ALIKE = 0.85  # A QRS is of the usual shape if its correlation with the usual one is above this.
_EARLY = 0.85  # A beat is early if its interval is below this fraction of the usual one.
_TINY = 1e-9


def rhythm_features(signal: Floats, positions: Positions) -> dict[str, list[float]]:
    """Return the features by family, given the filtered lead and at least 5 beats in it."""
    centres = centred(signal, positions)
    waves = cut_beats(signal, centres)
    before, _ = intervals(centres)
    usual = usual_beats(waves, np.log(before / np.median(before)))
    template = np.median(waves[usual], axis=0)
    scale = polarity(template[_QRS]) / (np.ptp(template[_QRS]) + _TINY)
    signal, waves, template = signal * scale, waves * scale, template * scale
    likeness = unit_rows(waves[:, _QRS]) @ unit_rows(template[_QRS])
    alike = likeness >= min(_ALIKE, np.sort(likeness)[-4])
    gaps = before[1:]
    between_alike = gaps[alike[1:] & alike[:-1]]
    return {
        "rank order": _rank_order(signal[::2]),
        "intervals": [
            *_irregularity(gaps),
            *_irregularity(between_alike if len(between_alike) >= 4 else gaps),
            *_pattern(gaps),
        ],
        "P wave": _p_wave(waves[alike]),
        "shape": _shape(template, likeness, before),
        "quality": _quality(signal, centres, waves[alike] - template),
    }


def _log(value: float | np.floating, floor: float = 0.005) -> float:
    return float(np.log(value + floor))


def _rank_order(signal: Floats) -> list[float]:
    halves = [WordRanks.of(half) for half in np.array_split(signal, 2)]
    return [
        *(distance_to_noise(signal, scale) for scale in (1, 2, 3, 5, 8, 12)),
        WordRanks.of(signal).correlation(noise_ranks()),
        halves[0].distance(halves[1]),
    ]


def _irregularity(gaps: Floats) -> list[float]:
    relative = gaps / np.median(gaps)
    steps = np.abs(np.diff(relative))
    apart = np.abs(gaps[:, None] - gaps)[np.triu_indices(len(gaps), 1)]
    return [
        *(_log(step) for step in np.percentile(steps, [25, 50, 90])),
        _log(np.median(np.abs(relative - 1))),
        float((steps > 0.06).mean()),
        float((apart < 0.03).mean()),
    ]


def _pattern(gaps: Floats) -> list[float]:
    """Find repeating patterns, which ectopic beats and breathing have and fibrillation lacks."""
    period = float(np.median(gaps))
    relative = gaps / period
    pairs = np.column_stack((relative[:-1], relative[1:]))
    nearest = np.sort(np.abs(pairs[:, None] - pairs).max(axis=2), axis=1)[:, 1]
    lagged = [np.median(np.abs(relative[lag:] - relative[:-lag])) for lag in (2, 3)]
    return [
        np.log(period),
        max(0.0, np.log(period / 1.1)),
        max(0.0, np.log(0.65 / period)),
        _log(np.median(nearest) * np.sqrt(len(gaps)), 0.03),
        _log(min(lagged)),
        float(unit_rows(pairs[:, 0]) @ unit_rows(pairs[:, 1])),
        float(np.nan_to_num(sample_entropy(gaps, 0.04), nan=2.5)) if len(gaps) > 4 else 1.0,
        _log(relative.min()),
        _log(relative.max()),
    ]


def _p_wave(waves: Floats) -> list[float]:
    """Measure what is the same before every QRS. A P wave is, but fibrillation averages out."""
    columns = []
    for part in (_P, slice(14, 33)):
        level = levelled(waves[:, part])
        shapes = unit_rows(level)
        typical = np.median(level, axis=0)
        agreement = (shapes @ shapes.T)[np.triu_indices(len(shapes), 1)]
        scatter = np.median((level - typical).std(axis=1))
        slopes = unit_rows(level[:, 2:] - level[:, :-2])
        columns += [
            float(np.median(agreement)),
            float(np.median((slopes @ slopes.T)[np.triu_indices(len(shapes), 1)])),
            _log(np.ptp(typical)),
            _log(typical.std() / (scatter + _TINY), 0.1),
            _log(np.abs(typical[4:] + typical[:-4] - 2 * typical[2:-2]).max()),
        ]
    return columns


def _shape(template: Floats, likeness: Floats, before: Floats) -> list[float]:
    qrs = template[_QRS]
    early = before < _EARLY * np.median(before)
    return [
        _log(qrs.std() / (np.diff(qrs).std() + _TINY)),
        _log(np.ptp(template[_T])),
        *(_log(1 - each) for each in np.percentile(likeness, [5, 25, 50])),
        float((likeness < _ALIKE).mean()),
        _log((early & (likeness >= 0.9)).mean(), 0.03),
    ]


def _quality(signal: Floats, centres: Positions, residuals: Floats) -> list[float]:
    seconds = blocks(signal, RATE)
    heights = np.ptp(seconds, axis=1)
    return [
        *(_log(each) for each in np.percentile(contrast(signal, centres), [15, 50])),
        *(_log(each) for each in np.percentile(heights, [15, 85], method="nearest") + 0.1),
        *(_log(each) for each in np.percentile(seconds.std(axis=1), [50, 90])),
        _log(np.median(residuals.std(axis=1))),
        _log(np.mean(signal**4) / (np.mean(signal**2) ** 2 + _TINY)),
    ]
