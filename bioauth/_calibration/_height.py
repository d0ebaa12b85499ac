"""The QRS's height as evidence: it differs three times as much between people as between days.

Only a site can tell how much it is worth: some sensors set their own gain, and make it worthless.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bioauth._dsp import Flags, Floats, Vectors, median
from bioauth.matching import OTHER_GAIN, Comparison, Summary

# Deviations of the log height. The widest keeps a mixture of gains from passing for people.
_BETWEEN_DAYS, _BETWEEN_PEOPLE, _WIDEST = 0.14, 0.4, 0.55
_PRIOR_PEOPLE = 2  # how many people `_BETWEEN_PEOPLE` is worth
_DEGREES = 4  # of the Student t that days follow: now and then the height is far off
_LEAST_RATIO = -4.0  # nats, so that no height outweighs a clear match of shape
_MOST_RARITY = 2.0  # nats, for two that agree on an unusual height
_WEIGHT = 0.5  # against a similarity


@dataclass(frozen=True)
class Heights:
    """Of a site's people. `usual` is NaN if none is known."""

    usual: float
    spread: float

    @classmethod
    def of(cls, heights: Vectors) -> "Heights":
        known = heights[np.isfinite(heights)]
        if not len(known):
            return cls(math.nan, _BETWEEN_PEOPLE)
        usual = float(median(known))
        seen = 1.4826 * float(median(np.abs(known - usual)))  # as a normal deviation
        squares = (len(known) - 1) * seen**2 + _PRIOR_PEOPLE * _BETWEEN_PEOPLE**2
        return cls(usual, min(math.sqrt(squares / (len(known) - 1 + _PRIOR_PEOPLE)), _WIDEST))

    def evidence(self, comparison: Comparison) -> tuple[Floats, Flags]:
        """What to add to each similarity; and where a height is of no use, so that it is 0.

        It is a log likelihood ratio: one person on two days, against two of this site's people.
        """
        probed, kept = self._offsets(comparison.probes)[:, None], self._offsets(comparison.enrolled)
        apart, together, variance = probed - kept, probed + kept, self.spread**2 + _BETWEEN_DAYS**2
        same = -(_DEGREES + 1) / 2 * np.log1p(apart * apart / (_DEGREES * _BETWEEN_DAYS**2))
        rarity = np.minimum(together * together / (8 * variance), _MOST_RARITY)
        ratio = same + rarity + math.log(math.sqrt(variance) / _BETWEEN_DAYS)
        evidence, unusable = _WEIGHT * np.maximum(ratio, _LEAST_RATIO), np.isnan(ratio)
        evidence[unusable] = 0
        return evidence, unusable

    def _offsets(self, people: Sequence[Summary]) -> Floats:
        """From the usual height; NaN for one that is unknown, or in another unit or gain."""
        offsets = [person.height - self.usual for person in people]
        return np.array([each if abs(each) < OTHER_GAIN else math.nan for each in offsets])
