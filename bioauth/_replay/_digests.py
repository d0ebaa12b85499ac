"""Hashes of the raw samples, which recognise an exact copy wherever it was cut.

Fingerprints depend on the beats that were found, and an excerpt may show other beats than the whole
did. Digests do not, but any change to the samples defeats them. One second in every 1.5 is
remembered, and a probe is looked up at every offset, so even a probe of 2.5 s contains one.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bioauth._dsp import Floats, kernel, subkernel
from bioauth._replay._marks import count_signs
from bioauth.recording import Recording, columns_of

Digests = NDArray[np.uint64]

_EVERY = 1.5  # seconds
_MAX_DIGESTS = 1024  # of one recording
# A second needs this many distinct values. An open or clipped lead has fewer, and would look the
# same every time.
_MIN_VALUES = 10
# The base of a rolling polynomial hash. It need not be cryptographic: nobody gains from a
# collision, and digests are only stored encrypted.
_BASE = np.uint64(0x9E3779B97F4A7C15)


def digests_of(recording: Recording) -> Digests:
    leads = columns_of(recording)
    step = max(int(_EVERY * recording.fs), math.ceil(leads.size / _MAX_DIGESTS), 1)
    return _spaced_digests(leads, int(recording.fs), step)


def holds_any(recording: Recording, known: Digests) -> bool:
    """Tell whether any second of any lead has one of the `known` digests."""
    bloom = np.zeros(2**12, np.uint64)  # made here, as np.zeros is slow to compile
    candidates = _candidate_digests(columns_of(recording), int(recording.fs), known, bloom)
    if not len(candidates):
        return False
    candidates.sort()  # a crafted signal can make every sample a candidate, so bisect them
    return bool((candidates.take(candidates.searchsorted(known), mode="clip") == known).any())


@subkernel
def _mixed(sample: float) -> np.uint64:
    """Hash a sample in single precision, which is all that some files and clients keep."""
    bits = np.uint64(np.float32(sample).view(np.uint32))
    size = bits & np.uint64(0x7FFFFFFF)
    bits = (bits if np.uint64(0) < size < np.uint64(0x7F800000) else np.uint64(0)) * _BASE
    return bits ^ (bits >> np.uint64(32))


@kernel
def _spaced_digests(leads: Floats, width: int, step: int) -> Digests:
    digests, count = np.empty(leads.shape[1] * (len(leads) // step + 1), np.uint64), 0
    for start in range(0, len(leads) - width + 1, step):
        for lead in range(leads.shape[1]):
            digest = values = np.uint64(0)
            for at in range(start, start + width):
                mixed = _mixed(leads[at, lead])
                digest = digest * _BASE + mixed
                values |= np.uint64(1) << ((mixed * _BASE) >> np.uint64(59))
            if count_signs(values) >= _MIN_VALUES:
                digests[count] = digest
                count += 1
    return digests[:count]


@subkernel
def _bloom_bits(digest: np.uint64) -> tuple[np.uint64, np.uint64]:
    one, place = np.uint64(1), np.uint64(63)
    bits = one << (digest >> np.uint64(46) & place) | one << (digest >> np.uint64(40) & place)
    return digest >> np.uint64(52), bits


@kernel
def _candidate_digests(leads: Floats, width: int, known: Digests, bloom: Digests) -> Digests:
    """Hash the second at every offset, and keep the digests that pass a Bloom filter of `known`.

    `bloom` must be 4,096 zeros.
    """
    candidates, count = np.empty(leads.size, np.uint64), 0
    oldest = np.uint64(1)
    for digest in known:
        word, bits = _bloom_bits(digest)
        bloom[word] |= bits
    for _ in range(width):
        oldest *= _BASE
    for lead in range(leads.shape[1]):
        digest = np.uint64(0)
        for at in range(len(leads)):
            before, digest = digest, digest * _BASE + _mixed(leads[at, lead])
            if at >= width:
                digest -= oldest * _mixed(leads[at - width, lead])
            word, bits = _bloom_bits(digest)
            if bloom[word] & bits == bits and digest != before:  # a flat lead is sought only once
                candidates[count] = digest
                count += 1
    return candidates[:count]
