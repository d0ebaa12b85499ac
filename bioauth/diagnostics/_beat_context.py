"""Describes each beat by comparing it with the same person's usual beat and rhythm.

Shapes differ more between people and leads than between a normal and an ectopic beat, so
every feature is relative. None depends on gain or polarity.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter, percentile_filter

from bioauth._dsp import Floats, Positions, unit_rows
from bioauth.diagnostics._lead import RATE
from bioauth.diagnostics._series import windows_at

# A beat is cut from -320 to +440 ms and kept at every second sample, 8 ms apart.
_BEFORE, _AFTER = 80, 110
_P, QRS, _WIDE, _T = slice(8, 33), slice(29, 52), slice(25, 65), slice(52, 90)
AGAINST_USUAL = slice(42)  # the features that come before those of `_against_sinus`
_PEERS = 256
# This share of the beats, those that follow the longest intervals, are taken to be sinus beats.
_SINUS_SHARE = 0.12
_JUST_OVER_ONE = 1.005  # so that a perfect match has a finite log
_TINY = 1e-9


class _Dissimilarity(NamedTuple):
    plain: Floats  # derived from the correlation with the usual beat
    relative: Floats  # the same, minus the value that usual beats have
    residual: Floats  # what is left after subtracting the usual beat, also relative to usual beats


def context_features(signal: Floats, centres: Positions) -> Floats:
    """Return a row of features for each of some consecutive beats, given the filtered lead."""
    waves = cut_beats(signal, centres)
    before, after = intervals(centres)
    local = median_filter((before + after) / 2, 21, mode="mirror")
    early, late = np.log(before / local), np.log(after / local)
    usual = usual_beats(waves, early)
    template = np.median(waves[usual], axis=0)
    p_wave, qrs, wide, t_wave = (
        _dissimilarity(waves, template, usual, part) for part in (_P, QRS, _WIDE, _T)
    )
    columns = [
        *_timing(before, after, local),
        *p_wave,
        *qrs,
        *wide,
        *t_wave,
        *_shape(waves, template),
        *_peers(waves, _WIDE, np.column_stack((early, late, p_wave.relative))),
        *_peers(waves, _P, early[:, None]),
        *_neighbours(waves, qrs.plain),
        *_against_sinus(waves, before, after, usual),
    ]
    return np.column_stack(columns)


def cut_beats(signal: Floats, centres: Positions) -> Floats:
    return windows_at(signal, centres, _BEFORE, _AFTER)[:, ::2]


def intervals(centres: Positions) -> tuple[Floats, Floats]:
    """Return the seconds since the previous beat, and the seconds until the next."""
    gaps = np.clip(np.diff(centres) / RATE, 0.2, 3)
    return np.append(np.median(gaps[:9]), gaps), np.append(gaps, np.median(gaps[-9:]))


def usual_beats(waves: Floats, early: Floats) -> Positions:
    """Find the beats of the person's usual shape.

    In bigeminy, that is the narrow beat that comes on time.
    """
    some = _sample_beats(len(waves))
    shapes = unit_rows(waves[some, _WIDE])
    alike = np.exp((shapes @ shapes.T - 1) / 0.08)
    on_time = np.exp(4 * np.minimum(early[some] + 0.05, 0))
    best = np.argmax(alike @ (on_time / _width(waves[some]) ** 2))
    return some[np.flatnonzero(alike[best] >= min(0.4, np.sort(alike[best])[-3]))]


def _sample_beats(count: int) -> Positions:
    """Pick beats at random. Evenly spaced ones could all be of one kind in a bigeminy."""
    return np.sort(np.random.RandomState(0).permutation(count)[:_PEERS])


def _timing(before: Floats, after: Floats, local: Floats) -> list[Floats]:
    logs = np.log(before)
    change = np.diff(logs, prepend=logs[0])
    variability = percentile_filter(np.abs(change), 35, 41, mode="mirror") + 0.01
    slow = percentile_filter(logs, 80, 41, mode="mirror")
    early = logs - np.log(local)
    return [
        early,
        np.log(after / local),
        np.log(after / before),
        change,
        logs - slow,
        logs - np.percentile(logs, 60),
        np.log(after) - np.percentile(logs, 60),
        np.log(variability),
        np.arcsinh(early / variability / 3),
        np.arcsinh(change / variability / 3),
        np.arcsinh(np.log(after / before) / variability / 3),
    ]


def _against_sinus(waves: Floats, before: Floats, after: Floats, usual: Positions) -> list[Floats]:
    """Compare each beat with those that follow the longest intervals.

    Those come from the sinus node, so this comparison works even if most beats are ectopic.
    """
    logs = np.log(before)
    sinus_beats = usual[np.argsort(before[usual])[-max(3, round(_SINUS_SHARE * len(usual))) :]]
    sinus = np.median(waves[sinus_beats], axis=0)
    p_wave = _dissimilarity(waves, sinus, sinus_beats, _P)
    slowest = percentile_filter(logs, 100 * (1 - _SINUS_SHARE), 21, mode="mirror")
    change = np.abs(np.diff(logs, prepend=logs[1]))
    # An ectopic atrial focus repeats its P wave and its interval. Fibrillation repeats neither.
    shapes = unit_rows(levelled(waves[:, _P]))
    steps = _log_distance(np.vecdot(shapes[1:], shapes[:-1]))
    steps = np.append(steps[0], steps)
    return [
        *p_wave,
        median_filter(p_wave.relative, 9, mode="mirror"),
        logs - slowest,
        logs - np.median(logs[sinus_beats]),
        slowest,
        np.log(np.minimum(change, np.abs(np.log(after / before))) + 0.01),
        steps,
        median_filter(steps, 21, mode="mirror"),
    ]


def _dissimilarity(
    waves: Floats, template: Floats, usual: Positions, part: slice
) -> _Dissimilarity:
    ours, theirs = levelled(waves[:, part]), levelled(template[part])
    plain = _log_distance(unit_rows(ours) @ unit_rows(theirs))
    residual = np.log((ours - theirs).std(axis=1) / (np.ptp(template[QRS]) + _TINY) + 0.003)
    return _Dissimilarity(
        plain, plain - np.median(plain[usual]), residual - np.median(residual[usual])
    )


def _log_distance(correlations: Floats) -> Floats:
    return np.log(_JUST_OVER_ONE - correlations)


def levelled(waves: Floats) -> Floats:
    """Remove the offset and slope that the baseline and the previous T wave add."""
    ramp = unit_rows(np.arange(waves.shape[-1], dtype=np.float64))
    return np.asarray(waves - waves.mean(axis=-1, keepdims=True) - (waves @ ramp)[..., None] * ramp)


def _shape(waves: Floats, template: Floats) -> list[Floats]:
    both = np.vstack((waves, template))
    slopes = np.diff(both, axis=1)
    widths = np.log(_width(both))
    energy = slopes[:, _WIDE] ** 2 + _TINY**2
    spans = np.log(energy.sum(axis=1) ** 2 / (energy**2).sum(axis=1))
    sizes = [
        np.ptp(both[:, QRS], axis=1),
        np.abs(slopes[:, QRS]).max(axis=1),
        both[:, _T].std(axis=1),
        levelled(both[:, _P]).std(axis=1),
        np.abs(np.diff(slopes[:, _T], axis=1)).mean(axis=1),
    ]
    logs = [np.log(size / (sizes[0][-1] + _TINY) + 1e-3) for size in sizes]
    # After a ventricular QRS, the T wave points the opposite way.
    base = np.median(both, axis=1)
    qrs, t_wave = ((both[:, part].mean(axis=1) - base) / (sizes[0] + _TINY) for part in (QRS, _T))
    discordance = np.arcsinh(100 * qrs * t_wave)
    return [each[:-1] - each[-1] for each in (widths, spans, discordance, *logs)]


def _width(waves: Floats) -> Floats:
    """Estimate the width as size divided by steepness, which needs no onset or offset."""
    part = waves[:, _WIDE]
    return np.asarray((part.std(axis=1) + _TINY) / (np.diff(part, axis=1).std(axis=1) + _TINY))


def _peers(waves: Floats, part: slice, traits: Floats) -> list[Floats]:
    """Measure how common each beat's shape is, and average the features of similar beats."""
    shapes = unit_rows(levelled(waves[:, part]))
    some = _sample_beats(len(waves))
    alike = np.exp((shapes @ shapes[some].T - 1) / 0.05)
    alike[some, np.arange(len(some))] = 0
    total = alike.sum(axis=1) + 0.3
    means = (alike @ traits[some] + 0.3 * traits) / total[:, None]
    return [np.log(total / len(some) + 0.005), *means.T]


def _neighbours(waves: Floats, dissimilarity: Floats) -> list[Floats]:
    shapes = unit_rows(waves[:, _WIDE])
    steps = _log_distance((shapes[1:] * shapes[:-1]).sum(axis=1))
    return [
        np.append(steps[0], steps),
        np.append(steps, steps[-1]),
        np.append(dissimilarity[1], dissimilarity[:-1]),
        np.append(dissimilarity[1:], dissimilarity[-2]),
        dissimilarity - percentile_filter(dissimilarity, 30, 15, mode="mirror"),
    ]
