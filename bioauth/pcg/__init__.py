"""From a heart sound to its first and second sounds."""

from bioauth.pcg._segment import Segmentation, segment

__all__ = ["Segmentation", "segment"]
