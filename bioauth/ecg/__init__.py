"""From an ECG to clean beats."""

from bioauth.ecg._detect import detect_beats

__all__ = ["detect_beats"]
