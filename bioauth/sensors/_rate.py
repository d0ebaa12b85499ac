"""A device's true sampling rate, from when its samples arrive."""

from collections import deque

import numpy as np

_SETTLING = 0.5  # seconds left out at the start, when a backlog may arrive all at once
_LEAST_SPAN = 2.5  # seconds: USB delays of 16 ms are then under 1% of it
_SPACING, _POINTS = 0.04, 750  # seconds between two points; half a minute of them


class RateMeter:
    def __init__(self) -> None:
        self._first: float | None = None
        self._count = 0
        self._points: deque[tuple[float, int]] = deque(maxlen=_POINTS)

    def add(self, now: float, samples: int) -> None:
        self._count += samples
        if self._first is None:
            self._first = now
        if now >= (self._points[-1][0] + _SPACING if self._points else self._first + _SETTLING):
            self._points.append((now, self._count))

    def rate(self) -> float | None:
        """The median over many long spans, so that a late chunk or a pause counts for nothing."""
        if not self._points or self._points[-1][0] - self._points[0][0] < _LEAST_SPAN:
            return None
        points = np.array(self._points)
        lag = max(1, len(points) // 3)
        seconds, samples = (points[lag:] - points[:-lag]).T
        return float(np.median(samples / seconds))
