"""Comparators that pair each point with the nearest point of the other portrait."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioauth._dsp import kernel, light_kernel, same_as
from bioauth.errors import InputError
from bioauth.phasespace._portrait import Points

Packed = tuple[NDArray[np.float32], NDArray[np.int32]]

# This many portraits are compared at once, so that a block of short ones fits the L1 cache.
_LANES = 64


def mnpd(probe: ArrayLike, gallery: ArrayLike | Sequence[ArrayLike]) -> NDArray[np.float32]:
    """Compute the mean nearest-point distance from one portrait to each of many.

    The cost for each portrait is the product of the two numbers of points. Releases the GIL.

    Args:
        probe: shape (points, 3).
        gallery: portraits of any sizes. A float32 array of shape (portraits, points, 3) is fastest,
            since it is not copied.

    Returns:
        A distance for each portrait of the gallery, which is 0 if it has the same points.

    Raises:
        InputError: a portrait has the wrong shape, or a value that is not finite.
    """
    return mnpd_packed(probe, pack(gallery))


def mnpd_packed(probe: ArrayLike, gallery: Packed) -> NDArray[np.float32]:
    distances = mnpd_unchecked(_as_points(probe, 2), *gallery)
    if not np.isfinite(distances).all():
        raise InputError("A portrait holds a value that is not finite.")
    return distances


def pack(gallery: ArrayLike | Sequence[ArrayLike]) -> Packed:
    """Stack portraits, and give their sizes. Padding repeats a point, which changes no distance."""
    if not isinstance(gallery, Sequence):
        points = _as_points(gallery, 3)
        return points, np.full(len(points), points.shape[1], dtype=np.int32)
    portraits = [_as_points(each, 2) for each in gallery]
    sizes = np.array([len(each) for each in portraits], dtype=np.int32)
    points = np.empty((len(portraits), sizes.max(initial=1), 3), dtype=np.float32)
    for row, each in zip(points, portraits, strict=True):
        row[: len(each)], row[len(each) :] = each, each[-1]
    return points, sizes


def _as_points(given: object, dimensions: int) -> NDArray[np.float32]:
    try:
        points = np.ascontiguousarray(given, dtype=np.float32)
    except (TypeError, ValueError):
        raise InputError("A portrait must be an array of numbers.") from None
    if points.ndim != dimensions or points.shape[-1] != 3 or not points.shape[-2]:
        wanted = "(points, 3)" if dimensions == 2 else "(portraits, points, 3)"
        raise InputError(f"Expected portrait points in shape {wanted}; got {points.shape}.")
    return points


def _mnpd_by_definition(
    probe: NDArray[np.float32], gallery: NDArray[np.float32], sizes: NDArray[np.int32]
) -> NDArray[np.float32]:
    differences = probe.T[:, None, :, None] - gallery.transpose(2, 0, 1)[:, :, None]
    distances = np.sqrt(np.square(differences).sum(axis=0))  # by portrait, probe point, its point
    back = distances.min(axis=1) * (np.arange(gallery.shape[1]) < sizes[:, None])
    total = distances.min(axis=2).sum(axis=1) + back.sum(axis=1)
    return np.asarray(total / (len(probe) + sizes), np.float32)


@light_kernel
@same_as(_mnpd_by_definition)
def mnpd_unchecked(
    probe: NDArray[np.float32], gallery: NDArray[np.float32], sizes: NDArray[np.int32]
) -> NDArray[np.float32]:
    # Each SIMD lane holds another portrait. A minimum along one portrait would be a reduction
    # over about 21 points, which does not vectorise.
    count, points, _ = gallery.shape
    result = np.empty(count, np.float32)
    block = np.empty((3 * points, _LANES), np.float32)
    to_probe = np.empty((points, _LANES), np.float32)
    to_gallery, total = np.empty(_LANES, np.float32), np.empty(_LANES, np.float32)
    for start in range(0, count, _LANES):
        lanes = min(_LANES, count - start)
        for lane in range(lanes):
            total[lane], to_gallery[lane] = 0, np.inf
            for j in range(points):
                block[3 * j, lane] = gallery[start + lane, j, 0]
                block[3 * j + 1, lane] = gallery[start + lane, j, 1]
                block[3 * j + 2, lane] = gallery[start + lane, j, 2]
                to_probe[j, lane] = np.inf
        for i in range(len(probe)):
            x, y, z = probe[i, 0], probe[i, 1], probe[i, 2]
            for j in range(points):
                for lane in range(lanes):
                    dx = block[3 * j, lane] - x
                    dy = block[3 * j + 1, lane] - y
                    dz = block[3 * j + 2, lane] - z
                    squared = dx * dx + dy * dy + dz * dz
                    ahead, back = to_gallery[lane], to_probe[j, lane]
                    to_gallery[lane] = squared if squared < ahead else ahead
                    to_probe[j, lane] = squared if squared < back else back
            for lane in range(lanes):
                total[lane] += np.sqrt(to_gallery[lane])
                to_gallery[lane] = np.inf
        for lane in range(lanes):
            size = sizes[start + lane]
            for j in range(size):
                total[lane] += np.sqrt(to_probe[j, lane])
            result[start + lane] = total[lane] / (len(probe) + size)
    return result


def farthest_sum(points: Points) -> float:
    """Sum each point's distance to the farthest corner of the unit cube."""
    return float(np.linalg.norm(np.maximum(points, 1 - points), axis=1).sum())


@kernel
def nearest_products(ours: Points, theirs: Points) -> float:
    """Sum the dot product of each of our points with the nearest of theirs."""
    total = 0.0
    for i in range(len(ours)):
        x, y, z = ours[i, 0], ours[i, 1], ours[i, 2]
        least, nearest = np.inf, 0
        for j in range(len(theirs)):
            squared = (theirs[j, 0] - x) ** 2 + (theirs[j, 1] - y) ** 2 + (theirs[j, 2] - z) ** 2
            if squared < least:
                least, nearest = squared, j
        total += x * theirs[nearest, 0] + y * theirs[nearest, 1] + z * theirs[nearest, 2]
    return total
