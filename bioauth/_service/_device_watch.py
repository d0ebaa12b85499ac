"""Keeps what attempts show about devices: pairs to learn a response from, and each caller's drift.

An attempt only adds an `Observation` to a list in memory. They are written to the store later,
outside the attempt and without the store-wide lock.
"""

import zlib
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bioauth._calibration import Drift, Pair
from bioauth.matching import Template, TemplateEntry, pack, similar_heart_rates, unpack
from bioauth.scoring import MAX_DEVICES, Devices, Match, Scorer, probe_in_band
from bioauth.scoring.parameters import MAX_LEARNING_PEOPLE
from bioauth.store import ReadTransaction, Transaction

_PAIRS, _DRIFT = "pairs ", "drift "  # the records' names go on with a device's and a caller's
_MAX_DEVICES_A_CALLER = 4


class Observation(NamedTuple):
    """One comparison with a real user."""

    caller: str | None  # None for a confirmation, whose attempt was observed already
    user_id: str
    match: Match
    trusted: bool  # whether the attempt was accepted or confirmed

    def pair(self, devices: Devices) -> Pair | None:
        """Return this user's beat on a known device and on one that is being learned, if any."""
        probe, reference = self.match.probe, self.match.reference
        if not (self.trusted and probe and reference and self.match.tables):
            return None
        for lead in self.match.tables.leads:
            new, visits = probe.channels[lead.probed][0], reference.channels[lead.channel]
            enrolled = [e for e in visits if e.device != new.device and not e.is_learned]
            for old in sorted(enrolled, key=lambda entry: -entry.features.quality):
                new = new._replace(tag=reference.entries[0].tag)
                known, other = (old, new) if _is_known(devices, old.device) else (new, old)
                learning = _is_known(devices, known.device) and _is_learning(devices, other.device)
                if new.modality == "ecg" and learning and similar_heart_rates(old, new):
                    return known, other
        return None


def _is_known(devices: Devices, name: str) -> bool:
    return devices[name].state in ("original", "linked") and not _is_learning(devices, name)


def _is_learning(devices: Devices, name: str) -> bool:
    device = devices.named.get(name) or devices[name]
    return device.state in ("unknown", "learned") and device.people < MAX_LEARNING_PEOPLE


def record(transaction: Transaction, scorer: Scorer, observations: Sequence[Observation]) -> None:
    """Write observations to the store, in a transaction from `Store.attempt`."""
    enrolled = transaction.users.templates_of({each.user_id for each in observations})
    observations = [each for each in observations if each.user_id in enrolled]
    for caller in sorted({each.caller for each in observations if each.caller is not None}):
        own = [each.match for each in observations if each.caller == caller]
        transaction.update_device_watch(_DRIFT + caller, partial(_with_matches, scorer, own))
    found: dict[str, dict[str, Pair]] = {}
    for each in observations:
        if (pair := each.pair(scorer.site.devices)) and _is_current(transaction, each, pair):
            found.setdefault(pair[1].device, {})[each.user_id] = pair
    names = {*scorer.site.devices.named, *(pairs_by_device(transaction) if found else ())}
    for device, pairs in sorted(found.items()):
        if device in names or len(names) < MAX_DEVICES:
            names.add(device)
            transaction.update_device_watch(_PAIRS + device, partial(_with_pairs, pairs))


def _is_current(snapshot: ReadTransaction, observation: Observation, pair: Pair) -> bool:
    """Return False if the user was removed or replaced since the attempt."""
    stored = snapshot.users.templates_of([observation.user_id]).values()
    return any(Template.from_bytes(each).entries[0].tag == pair[0].tag for each in stored)


def pairs_by_device(snapshot: ReadTransaction) -> dict[str, dict[str, Pair]]:
    """Return the pairs of each device that is being learned, by user id."""
    return {name: _unpack_pairs(data) for name, data in _records(snapshot, _PAIRS)}


def usable_pairs(snapshot: ReadTransaction, devices: Devices) -> dict[str, dict[str, Pair]]:
    """Do the same, without the pairs whose known device has been unlinked since."""
    return {
        name: {user: pair for user, pair in own.items() if _is_known(devices, pair[0].device)}
        for name, own in pairs_by_device(snapshot).items()
    }


def forget_user(transaction: Transaction, user_id: str) -> list[str]:
    """Erase a user's pairs, and return the devices that had one.

    A drift does not say whose attempts it holds, so every one starts again.
    """
    for caller, data in list(_records(transaction, _DRIFT)):
        by_device = _unpack_drift(data)
        emptied = {
            device: (basis, Drift())
            for device, (basis, drift) in by_device.items()
            if drift.attempts
        }
        if emptied:
            transaction.put_device_watch(_DRIFT + caller, _pack_drift(by_device | emptied))
    affected = {name: own for name, own in pairs_by_device(transaction).items() if user_id in own}
    for name, pairs in affected.items():
        del pairs[user_id]
        transaction.put_device_watch(_PAIRS + name, _pack_pairs(pairs) if pairs else None)
    return list(affected)


def forget_device(transaction: Transaction, name: str) -> None:
    """Erase what attempts have shown about a device."""
    transaction.put_device_watch(_PAIRS + name, None)
    for caller, data in list(_records(transaction, _DRIFT)):
        others = {device: each for device, each in _unpack_drift(data).items() if device != name}
        transaction.put_device_watch(_DRIFT + caller, _pack_drift(others))


def drifts(snapshot: ReadTransaction, scorer: Scorer) -> Iterator[tuple[str, str, Drift]]:
    """Yield each caller and device, with its drift under the present model and response."""
    for caller, data in _records(snapshot, _DRIFT):
        for device, (basis, drift) in _unpack_drift(data).items():
            yield caller, device, drift if basis == _basis(scorer, device) else Drift()


def _records(snapshot: ReadTransaction, prefix: str) -> Iterator[tuple[str, bytes]]:
    for name, data in sorted(snapshot.device_watches().items()):
        if name.startswith(prefix):
            yield name.removeprefix(prefix), data


def _with_pairs(new: dict[str, Pair], data: bytes | None) -> bytes:
    """Keep one pair for each user, so that nobody has more say than anyone else."""
    pairs = (_unpack_pairs(data) if data else {}) | new
    return _pack_pairs(dict(list(pairs.items())[:MAX_LEARNING_PEOPLE]))


def _pack_pairs(pairs: dict[str, Pair]) -> bytes:
    entries: tuple[TemplateEntry, ...] = tuple(entry for pair in pairs.values() for entry in pair)
    return pack(list(pairs), [np.frombuffer(Template(entries).to_bytes(), np.uint8)])


def _unpack_pairs(data: bytes) -> dict[str, Pair]:
    users, (packed,) = unpack(data)
    entries = Template.from_bytes(packed.tobytes()).entries
    return dict(zip(users, zip(entries[::2], entries[1::2], strict=True), strict=True))


def _with_matches(scorer: Scorer, matches: Sequence[Match], data: bytes | None) -> bytes:
    by_device = _unpack_drift(data) if data else {}
    for match in matches:
        leads = [each for each in match.best_candidates() if each[0].probed[0] == "ecg"]
        if leads and match.probe:
            lead, _, best = leads[0]
            device = match.probe.channels[lead.probed][0].device
            basis, drift = by_device.pop(device, (0, Drift()))
            probe = probe_in_band(
                match.probe, lead.probed, best.band, scorer.models("ecg"), scorer.site
            )
            drift = drift if basis == _basis(scorer, device) else Drift()
            by_device[device] = _basis(scorer, device), drift.after(probe, best.centroid)
    return _pack_drift(dict(list(by_device.items())[-_MAX_DEVICES_A_CALLER:]))


def _basis(scorer: Scorer, device: str) -> int:
    """Return a checksum of the model and the response. When it changes, the means start again."""
    response = scorer.site.devices[device].response
    described = scorer.models("ecg").id.encode() + (b"" if response is None else response.tobytes())
    return zlib.crc32(described)


def _pack_drift(by_device: dict[str, tuple[int, Drift]]) -> bytes:
    header = [(name, basis, d.attempts, d.recent) for name, (basis, d) in by_device.items()]
    means = [np.array([d.mean, d.mean_square], np.float32) for _, d in by_device.values()]
    return pack(header, means)


def _unpack_drift(data: bytes) -> dict[str, tuple[int, Drift]]:
    header: list[Any]
    header, means = unpack(data)
    return {
        name: (basis, Drift(attempts, tuple(recent), *rows.astype(np.float64)))
        for (name, basis, attempts, recent), rows in zip(header, means, strict=True)
    }
