"""Finds the nearest unit vectors, exactly in a small set and approximately in a large one."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioauth._dsp import Positions, Vectors

Ids = Positions
Packed = NDArray[np.int16]

EXACT_UP_TO = 20_000
_FULL_SCALE = 32767
_VACANT = -1
_BATCH = 16_384
_AXES = 64  # the dimensions that an approximate index keeps
_LISTS, _MIN_LISTS_SEARCHED = 512, 28  # the inverted lists of an approximate index
_CODES_SEARCHED = 55_000  # about as many as faiss scans in 0.2 ms
_SHORTLIST = 320  # vectors that faiss proposes, which are then ranked exactly
_ROWS_PER_LIST = 40  # training vectors for each list's centre


def pack_vectors(vectors: Vectors) -> Packed:
    """Convert unit vectors to 16-bit integers, with an error below 2e-5."""
    return np.rint(np.clip(np.nan_to_num(vectors), -1, 1) * _FULL_SCALE).astype(np.int16)


def _unpack(packed: Packed) -> Vectors:
    return packed * np.float32(1 / _FULL_SCALE)


@contextmanager
def _one_thread() -> Iterator[None]:
    """OpenMP's threads do not survive a fork, and faiss would wait for them for ever."""
    import faiss  # it is slow to import, and small stores never need it

    before = faiss.omp_get_max_threads()
    faiss.omp_set_num_threads(1)
    try:
        yield
    finally:
        faiss.omp_set_num_threads(before)


class Index:
    """Holds packed vectors under distinct ids that are not negative. It is not thread safe.

    A slot is a row in the arrays here, and a code is faiss's compressed form of a vector.
    faiss proposes a shortlist of slots, and the vectors kept here rank it exactly. The approximate
    index keeps the slot numbers in its inverted lists, since an id map over those lists goes wrong
    on removal.
    """

    def __init__(self, ids: Ids, vectors: Packed, exact_up_to: int = EXACT_UP_TO) -> None:
        """Build the index. It keeps and changes both arrays, and does not copy them."""
        self._ids, self._vectors, self._exact_up_to = ids, vectors, exact_up_to
        self._build()

    def __len__(self) -> int:
        return int(self._faiss.ntotal)

    @property
    def exact(self) -> bool:
        return self._axes is None

    def upsert(self, ids: Ids, vectors: Packed) -> None:
        """Add vectors, and replace those whose ids are already there."""
        self.remove(ids)
        slots = self._vacant_slots(len(ids))
        self._ids[slots], self._vectors[slots] = ids, vectors
        # Lists that were trained on the first few users may not suit many times as many.
        if len(self) + len(ids) > (self._exact_up_to if self.exact else 4 * self._built_for):
            self._build()
        else:
            self._add(slots)

    def remove(self, ids: Ids) -> None:
        """Remove vectors. Unknown ids are ignored."""
        slots = np.flatnonzero(np.isin(self._ids, ids))
        if not len(slots):
            return
        self._ids[slots], self._vectors[slots] = _VACANT, 0
        if self.exact:
            with _one_thread():
                self._faiss.remove_ids(slots)
        else:
            self._refill_lists()

    def search(self, vector: Vectors, k: int) -> dict[int, float]:
        """Return up to `k` ids with their dot products, the highest first."""
        if not len(self) or k < 1:
            return {}
        wanted = min(len(self), k if self.exact else max(_SHORTLIST, 4 * k))
        with _one_thread():
            slots = self._faiss.search(self._project(vector[None]), wanted)[1][0]
        slots = slots[slots >= 0]
        products = _unpack(self._vectors[slots]) @ vector
        best = np.argsort(-products)[:k]
        return dict(zip(self._ids[slots[best]].tolist(), products[best].tolist(), strict=True))

    def between(self, low: int, high: int) -> tuple[Ids, Packed]:
        """Return copies of the ids in `range(low, high)`, and of their vectors."""
        slots = np.flatnonzero((self._ids >= low) & (self._ids < high))
        return self._ids[slots], self._vectors[slots]

    def _build(self) -> None:
        import faiss

        slots = np.flatnonzero(self._ids != _VACANT)
        self._built_for = len(slots)
        self._axes: Vectors | None = None
        if len(slots) <= self._exact_up_to:
            self._faiss: Any = faiss.IndexIDMap(faiss.IndexFlatIP(self._vectors.shape[1]))
        else:
            chosen = np.random.default_rng(0).permutation(slots)[: _LISTS * _ROWS_PER_LIST]
            members = _unpack(self._vectors[chosen])
            self._axes = _main_axes(members)
            self._faiss = _trained_faiss_index(self._project(members))
            self._faiss.nprobe = max(_MIN_LISTS_SEARCHED, _LISTS * _CODES_SEARCHED // len(slots))
        self._add(slots)

    def _add(self, slots: Ids) -> None:
        with _one_thread():
            for start in range(0, len(slots), _BATCH):
                batch = slots[start : start + _BATCH]
                self._faiss.add_with_ids(self._project(_unpack(self._vectors[batch])), batch)

    def _refill_lists(self) -> None:
        """Empty each list that holds a vacant slot, and add its other members again.

        faiss's own removal leaves a code behind, which spoils the next one written in its place.
        """
        import faiss

        lists, vacant, others = self._faiss.invlists, self._ids == _VACANT, []
        for number in range(lists.nlist):
            if size := lists.list_size(number):
                slots = faiss.rev_swig_ptr(lists.get_ids(number), size)
                if vacant[slots].any():
                    others.append(slots[~vacant[slots]])
                    lists.resize(number, 0)
                    self._faiss.ntotal -= size
        self._add(np.concatenate(others))

    def _project(self, vectors: Vectors) -> Vectors:
        return vectors if self._axes is None else vectors @ self._axes

    def _vacant_slots(self, count: int) -> Ids:
        lacking = len(self) + count - len(self._ids)
        if lacking > 0:
            more = max(lacking, len(self._ids) // 8)
            self._ids = np.pad(self._ids, (0, more), constant_values=_VACANT)
            self._vectors = np.pad(self._vectors, ((0, more), (0, 0)))
        return np.flatnonzero(self._ids == _VACANT)[:count]


def _main_axes(members: Vectors) -> Vectors:
    """Return the principal axes, rotated at random.

    The rotation spreads the variance evenly, since each pair of axes gets the same four bits.
    """
    axes = np.linalg.eigh(members.T @ members)[1][:, ::-1][:, :_AXES]
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(_AXES, _AXES)))[0]
    return np.asarray(axes @ turn[: axes.shape[1]], np.float32)


def _trained_faiss_index(members: Vectors) -> Any:
    """Train inverted lists of 4-bit codes, which faiss scans in SIMD registers."""
    import faiss

    lists = max(1, min(_LISTS, len(members) // _ROWS_PER_LIST))
    # Among near neighbours, coded distances err far less than coded dot products, so use L2.
    index: Any = faiss.index_factory(_AXES, f"IVF{lists},PQ{_AXES // 2}x4fs", faiss.METRIC_L2)
    index.cp.niter = 6
    with _one_thread():
        index.train(members)
    return index
