"""Lossy compression for a slow link: AZTEC and multiquadric. `bioauth.read` opens the result."""

from bioauth.codecs._codec import compress, compression_ratio, decompress, prd

__all__ = ["compress", "compression_ratio", "decompress", "prd"]
