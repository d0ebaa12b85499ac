"""Analyses of a heartbeat that have nothing to do with who it is.

Not a medical device: do not use these to diagnose or treat anyone. They never run during
authentication and never touch a store. A recording that is too short or poor for a question
raises `PoorSignalError`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bioauth.diagnostics._beats import BeatLabels, classify_beats
    from bioauth.diagnostics._complexity import Complexity, measure_complexity
    from bioauth.diagnostics._dendrogram import Dendrogram, upgma
    from bioauth.diagnostics._finding import Finding
    from bioauth.diagnostics._intervals import IntervalClassifier
    from bioauth.diagnostics._murmur import detect_murmur
    from bioauth.diagnostics._rank_order import RankProfile, rank_distance, rank_profile, rank_tree
    from bioauth.diagnostics._rhythm import RhythmFinding, classify_rhythm
    from bioauth.diagnostics._subclass_svm import SubclassSVM
    from bioauth.diagnostics._wave_tree import WaveTree, wave_tree
    from bioauth.diagnostics._wavelet_features import wavelet_features

__all__ = [
    "BeatLabels",
    "Complexity",
    "Dendrogram",
    "Finding",
    "IntervalClassifier",
    "RankProfile",
    "RhythmFinding",
    "SubclassSVM",
    "WaveTree",
    "classify_beats",
    "classify_rhythm",
    "detect_murmur",
    "measure_complexity",
    "rank_distance",
    "rank_profile",
    "rank_tree",
    "upgma",
    "wave_tree",
    "wavelet_features",
]

# Imported on first use: scikit-learn alone takes longer to load than most analyses take to run.
_HOMES = {
    "_beats": ("BeatLabels", "classify_beats"),
    "_complexity": ("Complexity", "measure_complexity"),
    "_dendrogram": ("Dendrogram", "upgma"),
    "_finding": ("Finding",),
    "_intervals": ("IntervalClassifier",),
    "_murmur": ("detect_murmur",),
    "_rank_order": ("RankProfile", "rank_distance", "rank_profile", "rank_tree"),
    "_rhythm": ("RhythmFinding", "classify_rhythm"),
    "_subclass_svm": ("SubclassSVM",),
    "_wave_tree": ("WaveTree", "wave_tree"),
    "_wavelet_features": ("wavelet_features",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
