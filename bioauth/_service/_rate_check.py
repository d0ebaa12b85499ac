"""Notices a recording whose sampling rate was probably stated wrongly.

A wrong rate stretches or squeezes all of the signal alike. So it changes both the time between
beats and the width of the QRS complex, whereas exercise or a slow pulse changes only the first.
"""

import math
from collections.abc import Sequence

import numpy as np

from bioauth._dsp import Floats
from bioauth.matching import LeadFeatures

# These constants were chosen on Heartprint's odd-numbered people. Each pair is for the logs of the
# period and of the QRS width. The second SD is 1.5 times the measured one, since devices
# differ in their filters.
_USUAL, _USUAL_SD = np.array([-0.26, 0.76]), np.array([0.16, 0.12])
_MIN_SD = np.array([0.16, 0.08])
_MIN_SITE_PEOPLE = 10  # With fewer, a recording is compared with the values above.
_MIN_EACH, _MIN_TOGETHER = 1.0, 3.0  # These are z-scores.
_AT_REST = 38, 130  # beats a minute
_QRS_HALF_WIDTH = 20  # samples of a mean beat
_SD_PER_MAD = 1.4826


def rate_doubt(beat: LeadFeatures, fs: float, site_beats: Sequence[LeadFeatures]) -> str | None:
    """Return a question for the operator if the rate `fs` looks wrong, and otherwise None.

    Args:
        beat: the mean beat of an ECG, as it is at that rate.
        site_beats: one beat for each of some people, from the same device and lead.
    """
    usual, spread, others = _USUAL, _USUAL_SD, "most people's"
    if len(site_beats) >= _MIN_SITE_PEOPLE:
        known = np.array([_time_scales(one) for one in site_beats])
        usual, others = np.median(known, axis=0), "those of this site's people"
        spread = np.maximum(_SD_PER_MAD * np.median(np.abs(known - usual), axis=0), _MIN_SD)
    z = (_time_scales(beat) - usual) / spread
    heart_rate = 60 / beat.period
    finding = f"At {fs:g} Hz the heart beats {heart_rate:.0f} times a minute"
    if abs(z.sum()) / math.sqrt(2) > _MIN_TOGETHER and (z * np.sign(z[0]) > _MIN_EACH).all():
        width, true_rate = ("wider", "higher") if z[0] > 0 else ("narrower", "lower")
        return f"{finding}, and its beats are {width} than {others}. Is the true rate {true_rate}?"
    if not _AT_REST[0] <= heart_rate <= _AT_REST[1]:
        return f"{finding}, which is unusual at rest. Is that sampling rate right?"
    return None


def _time_scales(beat: LeadFeatures) -> Floats:
    """Return the logs of the period and of the QRS width.

    The width is the RMS slope over the RMS curvature, which needs no onset or end of the wave.
    """
    from bioauth.ecg import BEFORE

    qrs = beat.shape[BEFORE - _QRS_HALF_WIDTH : BEFORE + _QRS_HALF_WIDTH + 1].astype(float)
    slope, curvature = (float(np.linalg.norm(np.diff(qrs, order))) + 1e-9 for order in (1, 2))
    return np.log([beat.period, slope / curvature])
