"""Digests of the samples themselves, which know an exact copy wherever it was cut.

Marks rest on the beats that were found, and a crop may show others than the whole did. Digests
rest on nothing, but do not outlast any change. One second in every 1.5 is kept, and every second
of a probe is looked up, so the shortest probe, of 2.5 s, holds one.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bioauth._dsp import Floats, kernel, subkernel
from bioauth._replay._marks import count_signs
from bioauth.recording import Recording, columns_of

Digests = NDArray[np.uint64]

_EVERY = 1.5  # seconds
_MOST = 1024  # of one recording
_FEW_SUSPECTS = 16
_FEWEST_VALUES = 10  # in a second; an open or clipped lead has fewer, and is the same every time
# A rolling polynomial hash. Nobody gains by a collision, and only sealed records hold these.
_BASE = np.uint64(0x9E3779B97F4A7C15)


def digests_of(recording: Recording) -> Digests:
    leads = columns_of(recording)
    step = max(int(_EVERY * recording.fs), math.ceil(leads.size / _MOST), 1)
    return _spaced(leads, int(recording.fs), step)


def holds_any(recording: Recording, known: Digests) -> bool:
    """Whether a second of any lead has one of these digests."""
    if not len(known):
        return False
    suspects = _sieved(columns_of(recording), int(recording.fs), known)
    if len(suspects) <= _FEW_SUSPECTS:
        return len(suspects) > 0 and bool((suspects[:, None] == known).any())
    # A signal can be made to pass the sieve at every sample, so no scan of `known` for each.
    suspects.sort()
    return bool((suspects.take(suspects.searchsorted(known), mode="clip") == known).any())


@subkernel
def _mixed(sample: float) -> np.uint64:
    """In single precision, which is all that some files and clients keep."""
    bits = np.uint64(np.float32(sample).view(np.uint32))
    size = bits & np.uint64(0x7FFFFFFF)
    bits = (bits if np.uint64(0) < size < np.uint64(0x7F800000) else np.uint64(0)) * _BASE
    return bits ^ (bits >> np.uint64(32))


@kernel
def _spaced(leads: Floats, width: int, step: int) -> Digests:
    digests, count = np.empty(leads.shape[1] * (len(leads) // step + 1), np.uint64), 0
    for start in range(0, len(leads) - width + 1, step):
        for lead in range(leads.shape[1]):
            digest = values = np.uint64(0)
            for at in range(start, start + width):
                mixed = _mixed(leads[at, lead])
                digest = digest * _BASE + mixed
                values |= np.uint64(1) << ((mixed * _BASE) >> np.uint64(59))
            if count_signs(values) >= _FEWEST_VALUES:
                digests[count] = digest
                count += 1
    return digests[:count]


@subkernel
def _in_sieve(digest: np.uint64) -> tuple[np.uint64, np.uint64]:
    one, place = np.uint64(1), np.uint64(63)
    bits = one << (digest >> np.uint64(46) & place) | one << (digest >> np.uint64(40) & place)
    return digest >> np.uint64(52), bits


@kernel
def _sieved(leads: Floats, width: int, known: Digests) -> Digests:
    """The digests of every second, less nearly all that are not known."""
    suspects, count = np.empty(leads.size, np.uint64), 0
    sieve, oldest = np.zeros(2**12, np.uint64), np.uint64(1)  # a Bloom filter
    for digest in known:
        word, bits = _in_sieve(digest)
        sieve[word] |= bits
    for _ in range(width):
        oldest *= _BASE
    for lead in range(leads.shape[1]):
        digest = np.uint64(0)
        for at in range(len(leads)):
            before, digest = digest, digest * _BASE + _mixed(leads[at, lead])
            if at >= width:
                digest -= oldest * _mixed(leads[at - width, lead])
            word, bits = _in_sieve(digest)
            if sieve[word] & bits == bits and digest != before:  # a flat lead is sought only once
                suspects[count] = digest
                count += 1
    return suspects[:count]
