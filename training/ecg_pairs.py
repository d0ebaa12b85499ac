"""Generates training pairs: one person's mean beats on two days.

Few patients came back, so their real changes are applied to the others. New people are made by
mixing leads, blending patients and stretching waves.
"""

from functools import partial
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from bioauth._dsp import Floats, Vectors, unit
from bioauth.ecg._beats import BEFORE, RATE
from bioauth.ecg._features import TIMES, levelled, polarity_features
from bioauth.scoring.parameters import QRS_HALF_WIDTH
from training.ecg_data import LEADS, QRS, WINDOW, Corpus, real_times, unit_height
from training.ecg_sensors import Sensor

_NORMAL_WEIGHT = 3  # the people at a door are healthier than a hospital's
_RETURNING = 0.6  # the share of pairs that are real visits on two days
_OTHER_LEADS, _BLENDED = 0.35, 0.5  # shares of people on a mixed lead, and blended with another
_ALIKE, _SHARED_TRAIT = 0.6, 0.5  # shares of batches with similar people, and a common trait

_TIMES = TIMES.astype(np.float32)
_IN_QRS = np.clip(_TIMES, -QRS_HALF_WIDTH, QRS_HALF_WIDTH)
_SPANS = np.array([np.minimum(_TIMES - _IN_QRS, 0), _IN_QRS, np.maximum(_TIMES - _IN_QRS, 0)])
_P_AND_T = 1 / (1 + np.exp(np.array([(_TIMES + 0.065) / 0.01, (0.08 - _TIMES) / 0.015])))
# Standard deviations of log factors: first between simulated people, then between one's days.
_STRETCH = np.array([0.1, 0.07, 0.06]), np.array([0.032, 0.012, 0.028])  # P side, QRS, T side
_HEIGHT = np.array([0.2, 0.3]), np.array([0.08, 0.13])  # P, T
_NOISE = 0.01
_MAX_LENT_CHANGE = 0.3  # the share of a returning patient's change that is lent to another
# Posture turns the axis of the QRS, which mixes in the lead at right angles. Its weight follows a
# Student t of this scale and these degrees of freedom.
_AXIS_SCALE, _AXIS_DEGREES = 0.04, 4
_AROUND_QRS = np.exp(-((WINDOW / 0.06) ** 4)).astype(np.float32)
_SITE_KINDS = (0.6, 0.26, 0.14)  # the shares of analogue, firmware and arbitrary filters
# Further effects that some sites have, with the share of sites that have each.
_QUIRKS = (Sensor.ringing, 0.25), (Sensor.echoing, 0.15), (Sensor.distorting, 0.2)
_HARSH_SITES = 0.8  # the share of analogue filters that are harsh
_YOUNG, _YOUNG_WITH_ALL_LEADS = 45, 65  # years; few young patients have all leads here
_OWN_WAVES = (-0.24, 0.44)  # seconds from the QRS, at the usual period
# This share of the beats come from a fast heart, with a period in this range of seconds.
_FAST, _FAST_PERIODS = 0.15, (0.36, 0.62)
# After exercise, a fast heart's waves also come earlier and grow. These are the largest log factors
# at 150 beats a minute, laid out as `_STRETCH` and `_HEIGHT`.
_EXERTED_STRETCH, _EXERTED_HEIGHT = np.array([0.05, 0, 0.22], "f4"), np.array([0.3, 0.6], "f4")


def centred(beats: Vectors, times: Vectors = _TIMES) -> Vectors:
    """Sample each beat at `times` from the centre of its own QRS, as the front end would."""
    slope = np.gradient(beats[:, BEFORE - 40 : BEFORE + 41], axis=1)
    energy = slope**2 + 5 * np.gradient(slope, axis=1) ** 2
    offsets, centres = np.arange(-40, 41, dtype=np.float32), np.zeros((len(beats), 1), np.float32)
    for _ in range(4):
        weights = energy * np.exp(-0.5 * ((offsets - centres) / 14) ** 2)
        centres = (weights @ offsets / (weights.sum(axis=1) + 1e-12))[:, None]
    positions = np.clip(BEFORE + centres + times * RATE, 0, len(WINDOW) - 1.01)
    whole = np.floor(positions)
    left = whole.astype(np.intp) + len(WINDOW) * np.arange(len(beats))[:, None]
    flat = beats.ravel()
    return np.asarray(flat[left] + (positions - whole) * (flat[left + 1] - flat[left]))


def _young_t(rng: np.random.Generator) -> Vectors:
    """Return gains along a beat that make its T wave taller, as it is in the young."""
    return np.exp(rng.uniform(0, 0.5) / (1 + np.exp((0.08 - WINDOW) / 0.015))).astype(np.float32)


def _neighbours(beats: Vectors, periods: Floats) -> Vectors:
    """Return what the last T wave and the next P wave add to each beat of a fast heart."""
    level = beats - beats[:, BEFORE - 18 : BEFORE - 13].mean(axis=1, keepdims=True)
    real, added = real_times(TIMES, periods), np.zeros((len(beats), len(TIMES)), np.float32)
    for side in (1, -1):
        times = real_times(real + side * periods[:, None], periods, -1)
        inside = np.clip(np.minimum(times - _OWN_WAVES[0], _OWN_WAVES[1] - times) / 0.04, 0, 1)
        added += inside * centred(level, times)
    return added


class Pairs:
    """Draws batches of pairs, and whole simulated sites, from a corpus."""

    def __init__(self, corpus: Corpus, polarity: Vectors, seed: int) -> None:
        self._corpus, self._polarity, self._rng = corpus, polarity, np.random.default_rng(seed)
        self._first_lead = unit_height(corpus.leads[:, 0])
        self._unit_noise = (corpus.noise / (corpus.noise.std(axis=1)[:, None] + 1e-6))[:, 20:212:2]
        first, second = corpus.leads[corpus.has_all_leads, :2].transpose(1, 0, 2)
        vertical = (2 * second - first) / 3**0.5  # the lead at right angles to lead I
        vertical -= np.median(vertical, axis=1, keepdims=True)
        self._vertical_qrs = (
            vertical * _AROUND_QRS / np.sqrt(vertical[:, QRS].var(1)[:, None] + 0.3)
        )
        self._one_each = np.zeros(len(corpus.patients), bool)  # a recording, normal if any is
        order = np.argsort(~corpus.normal, stable=True)
        self._one_each[order[np.unique(corpus.patients[order], return_index=True)[1]]] = True
        visits: dict[int, list[int]] = {}
        for row in np.flatnonzero(corpus.has_all_leads).tolist():
            visits.setdefault(int(corpus.patients[row]), []).append(row)
        self._visits = np.array([p for rows in visits.values() for p in permutations(rows, 2)])
        counts = np.array([len(visits[int(corpus.patients[row])]) for row in self._visits[:, 0]])
        weights = np.where(corpus.normal, _NORMAL_WEIGHT, 1.0)
        self._row_odds = np.cumsum(weights)
        self._visit_odds = np.cumsum(weights[self._visits].min(axis=1) / (counts - 1) / counts**0.5)

    def batch(self, size: int) -> tuple[Vectors, NDArray[np.int64]]:
        """Return standard beats, with the two of a pair in adjacent rows, and each pair's patient.

        As at a door, one sensor records the whole batch and often its people look alike, so that
        only fine differences tell them apart.
        """
        rng = self._rng
        pairs, patients = self._people(3 * size if rng.random() < _ALIKE else size)
        outlines = unit(pairs[:, 0, 60:170])
        nearest = np.argsort(-(outlines @ outlines[rng.integers(len(outlines))]))[:size]
        pairs = pairs[nearest]
        if rng.random() < _SHARED_TRAIT:
            first, second = self._first_lead[self._draw(self._row_odds, 2)]
            pairs = unit_height(pairs) + (first - second) * rng.uniform(0, 0.5)
        sensor = Sensor.draw(rng)
        return self._varied(sensor.record(pairs).reshape(2 * size, -1)), patients[nearest]

    def site(self, young: int, others: int) -> Vectors:
        """Return standard beats of one lead and sensor: of young, healthy people, then of others.

        The young and healthy look most alike, so they are the hardest impostors.
        """
        rng, corpus = self._rng, self._corpus
        mix = np.eye(len(LEADS), dtype=np.float32)[0]
        known, oldest = np.ones(len(corpus.ages), bool), _YOUNG
        if rng.random() < _OTHER_LEADS:
            mix = np.roll(mix, rng.integers(1, len(LEADS))) - rng.choice((0, 0, 0.5, 1)) * mix
            known, oldest = corpus.has_all_leads, _YOUNG_WITH_ALL_LEADS
        known = known & self._one_each
        healthy = rng.choice(
            np.flatnonzero(known & corpus.normal & (corpus.ages < oldest)), young, False
        )
        known[healthy] = False
        rows = np.concatenate((healthy, rng.choice(np.flatnonzero(known), others, False)))
        # Many boards have two filters in a row. No jitter is added, as it would set people apart.
        kinds = partial(Sensor.draw, harsh_share=_HARSH_SITES), Sensor.firmware, Sensor.arbitrary
        sensor = Sensor.mild(rng).then(kinds[rng.choice(len(kinds), p=_SITE_KINDS)](rng))
        for kind, share in _QUIRKS:
            sensor = sensor.then(kind(rng)) if rng.random() < share else sensor
        recorded = sensor.record(unit_height(mix @ corpus.leads[rows]) * _young_t(rng))
        return levelled(centred(recorded)).astype(np.float32)

    def _people(self, count: int) -> tuple[Vectors, NDArray[np.int64]]:
        returning, first = self._returning(round(_RETURNING * count), _OTHER_LEADS)
        seen_once, second = self._seen_once(count - len(returning))
        pairs = np.concatenate((returning, seen_once))
        blend = (self._rng.random(count) < _BLENDED) * self._rng.uniform(-0.3, 1, count)
        others = self._first_lead[self._draw(self._row_odds, count)]
        pairs += (blend[:, None].astype(np.float32) * others)[:, None]
        turns = _AXIS_SCALE * self._rng.standard_t(_AXIS_DEGREES, (count, 2, 1)).astype(np.float32)
        pairs += (
            turns * self._vertical_qrs[self._rng.integers(0, len(self._vertical_qrs), (count, 1))]
        )
        return pairs, np.concatenate((first, second))

    def _draw(self, cumulative: Floats, count: int) -> NDArray[np.intp]:
        return np.searchsorted(cumulative, self._rng.random(count) * cumulative[-1])

    def _returning(self, count: int, other_leads: float) -> tuple[Vectors, NDArray[np.int64]]:
        rng, visits = self._rng, self._visits[self._draw(self._visit_odds, count)]
        mixed, shape = rng.random(count) < other_leads, (count, len(LEADS))
        weights = mixed[:, None] * rng.normal(0, 0.3, shape) * (rng.random(shape) < 0.4)
        weights[np.arange(count), mixed * rng.integers(0, len(LEADS), count)] += 1
        weights[:, 1] += rng.normal(0, 0.2, count)
        by_day = np.repeat(weights[:, None], 2, axis=1).astype(np.float32)
        by_day[..., [1, 3]] += rng.normal(0, (0.04, 0.01), (count, 2, 2))  # posture turns the axis
        beats = (by_day[:, :, None] @ self._corpus.leads[visits])[:, :, 0]
        return unit_height(beats), self._corpus.patients[visits[:, 0]]

    def _seen_once(self, count: int) -> tuple[Vectors, NDArray[np.int64]]:
        rows, lenders = self._draw(self._row_odds, count), self._returning(count, 0)[0]
        change = (lenders[:, 0] - lenders[:, 1]) / 2
        change *= np.minimum(1, 0.15 / (change[:, QRS].std(axis=1, keepdims=True) + 1e-6))
        change *= self._rng.uniform(0, _MAX_LENT_CHANGE, (count, 1))
        change += 0.7 * self._corpus.noise[rows]
        pairs = np.stack((self._first_lead[rows] + change, self._first_lead[rows] - change), axis=1)
        return pairs.astype(np.float32), self._corpus.patients[rows]

    def _jitter(self, count: int, spreads: tuple[Floats, Floats]) -> Vectors:
        person = self._rng.normal(0, spreads[0], (count // 2, len(spreads[0])))
        day = self._rng.normal(0, spreads[1], (count, len(spreads[1])))
        return (np.repeat(person, 2, axis=0) + day).astype(np.float32)

    def _varied(self, beats: Vectors) -> Vectors:
        rng, count = self._rng, len(beats)

        def column(values: Floats) -> Vectors:
            return values.astype(np.float32)[:, None]

        fast, periods = rng.random(count) < _FAST, rng.uniform(*_FAST_PERIODS, count)
        exertion = column(fast * rng.random(count) * (0.7 - periods) / 0.3)
        times = np.exp(self._jitter(count, _STRETCH) + exertion * _EXERTED_STRETCH) @ _SPANS
        neighbours = _neighbours(beats[fast], periods[fast])
        beats = centred(beats, times + column(rng.normal(0, 6e-4, count)))
        beats[fast] += neighbours
        beats = levelled(beats)
        taller_t = np.array([0, 0.2], np.float32)  # as in the young
        heights = self._jitter(count, _HEIGHT) + taller_t + exertion * _EXERTED_HEIGHT
        beats *= np.exp(heights @ _P_AND_T)
        noise = self._unit_noise[rng.integers(0, len(self._unit_noise), count)]
        wander = np.sin(
            _TIMES * column(rng.uniform(4, 14, count)) + column(rng.uniform(0, 7, count))
        )
        beats += noise * column(rng.exponential(_NOISE, count))
        beats = levelled(beats + wander * column(rng.normal(0, 0.7 * _NOISE, count)))
        odds = polarity_features(beats) @ self._polarity + rng.logistic(0, 0.5, count)
        return np.where(odds[:, None] < 0, -beats, beats)
