"""A device's true sampling rate, from when its samples arrive."""

from collections import deque

import numpy as np

from bioauth._dsp import Floats

_SETTLING = 0.5  # seconds left out at the start, when a backlog may arrive all at once
_LEAST_SPAN = 2.5  # seconds: USB delays of 16 ms are then under 1% of it
_OPEN = 0.25  # seconds without a value that end a run
_SPACING, _POINTS = 0.04, 750  # seconds between two points; half a minute of them


class RateMeter:
    """Measures the latest touch: many sketches print `!` at another rate than numbers."""

    def __init__(self) -> None:
        self._first: float | None = None
        self._valued = 0.0  # when a value last arrived
        self._earlier: float | None = None  # the rate of the touch before
        self._count = 0
        self._points: deque[tuple[float, int]] = deque(maxlen=_POINTS)

    def add(self, now: float, rows: Floats) -> None:
        self._count += len(rows)
        if np.isnan(rows).all():
            if self._first is not None and now > self._valued + _OPEN:
                self._first, self._earlier = None, self.rate()
                self._points.clear()
            return
        self._valued = now
        if self._first is None:
            self._first = now
        if now >= (self._points[-1][0] + _SPACING if self._points else self._first + _SETTLING):
            self._points.append((now, self._count))

    def rate(self) -> float | None:
        """The median over many long spans, so that a late chunk or a pause counts for nothing."""
        if not self._points or self._points[-1][0] - self._points[0][0] < _LEAST_SPAN:
            return self._earlier
        points = np.array(self._points)
        lag = max(1, len(points) // 3)
        seconds, samples = (points[lag:] - points[:-lag]).T
        return float(np.median(samples / seconds))
