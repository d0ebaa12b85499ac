"""Lossy compression for a slow link: AZTEC and multiquadric. `bioauth.read` opens the result."""

from bioauth.codecs._codec import compress, compression_ratio, decompress, prd
from bioauth.codecs._codec import restore as restore

__all__ = ["compress", "compression_ratio", "decompress", "prd"]
