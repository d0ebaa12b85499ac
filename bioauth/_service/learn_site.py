"""Fits the site model again when enough people have changed, and learns new devices."""

import logging
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice

from bioauth._calibration import SAMPLE_SIZE, Calibration, Pair, relate, relearned
from bioauth._service import _device_watch
from bioauth._service.engine import Engine
from bioauth._service.frontends import pretrained_model
from bioauth.errors import StoreError, _is_busy
from bioauth.matching import Template
from bioauth.scoring import MAX_DEVICES, Device, Devices, Match, embed_template
from bioauth.scoring.parameters import MAX_LEARNING_PEOPLE, MIN_LEARNING_PEOPLE
from bioauth.store import ReadTransaction

_log = logging.getLogger("bioauth")
_TRIES = 3
_WRITE_SECONDS = 10  # between two writes of observations
# Publishing template updates rewrites the site model, so it waits for this time or this many.
_PUBLISH_SECONDS, _PUBLISH_COUNT = 600, 200
_GROWTH = 1.2  # a device's response is estimated again when it has this many times as many people


def observe(
    engine: Engine, caller: str | None, user_id: str, match: Match | None, *, accepted: bool
) -> None:
    """Note a comparison with a real user. What follows from it is done in the background."""
    if match is None:
        return
    for lead in match.tables.leads if match.tables else ():
        lead.stages.clear()  # only an explanation needs them, and the match is kept for seconds
    observation = _device_watch.Observation(caller or "", user_id, match, accepted)
    engine.observations.append(observation)
    is_overdue = time.monotonic() - engine.observations_written > _WRITE_SECONDS
    if is_overdue or observation.pair(engine.likely_devices):
        engine.observations_written = time.monotonic()
        learn_site_later(engine)


def write_observations(engine: Engine) -> None:
    """Write the waiting observations to the store. If that fails, only statistics are lost."""
    waiting = []
    with suppress(IndexError):  # other threads may be adding and taking too
        while True:
            waiting.append(engine.observations.popleft())
    worth_writing = [o for o in waiting if o.caller is not None or o.pair(engine.likely_devices)]
    if worth_writing:
        with suppress(StoreError), engine.store.attempt() as transaction:
            _device_watch.record(transaction, engine.scorer(transaction), worth_writing)


def finish_learning(engine: Engine) -> None:
    """Wait for the background thread, and write what it has not. Call it before closing."""
    engine.background.wait()
    write_observations(engine)


def learn_site_later(engine: Engine) -> None:
    """Run `learn_site` on the engine's background thread."""
    engine.background.submit(partial(learn_site, engine))


def learn_site(engine: Engine, *, now: bool = False) -> None:
    """Do whatever learning is due, or with `now` follow any change at all.

    Call it after the transaction that brought the data. The work is done outside any transaction,
    so no door waits for it. If it fails, it stays due and the caller's own work still stands.
    """
    try:
        write_observations(engine)
        _publish_updates(engine, now)
        for _ in range(_TRIES):
            if _learn_once(engine, now):
                return
    except StoreError as error:
        level = logging.INFO if _is_busy(error) else logging.WARNING  # as when a peer is learning
        _log.log(level, "The store will learn from its people later: %s", error)
    except Exception:  # or else one odd template would keep the store from opening
        _log.exception("The store could not learn from its people.")


def _publish_updates(engine: Engine, now: bool) -> None:
    """Tell the search indexes and the site model about templates that have learned a visit."""
    with engine.store.read() as snapshot:
        updated, calibration = snapshot.users.updated(), engine.calibration(snapshot)
    waited = time.monotonic() - engine.updates_published
    is_urgent = now or waited > _PUBLISH_SECONDS or len(updated) >= _PUBLISH_COUNT
    if updated and (is_urgent or calibration.noting(updated).is_due):
        with engine.store.learning() as transaction:
            engine.note(transaction, transaction.users.publish_updates())
        engine.updates_published = time.monotonic()


def _learn_once(engine: Engine, now: bool) -> bool:
    """Return False if the store changed meanwhile, so that it must be done again."""
    with engine.store.read() as snapshot:
        settings, seen = snapshot.settings, engine.calibration(snapshot)
        evidence = _device_watch.usable_pairs(snapshot, seen.site.devices)
        due_devices = _due_devices(seen.site.devices, evidence, settings.policy.learn_site)
        is_due = seen.is_due or (now and seen.changes) or due_devices
        if seen.is_current(pretrained_model) and not is_due:
            return True
        people = sample(snapshot, seen, SAMPLE_SIZE)
        # The calibration does not know these yet, so erasing one leaves its edition as it is.
        contributors = {user for name in due_devices for user in evidence.get(name, ())}
        joining = snapshot.users.templates_of((people.keys() | contributors) - set(seen.members))
    refilled = replace(seen, members=()).noting(people)
    for name in due_devices:
        learned_device = _learned_device(refilled.site.devices, evidence.get(name, {}))
        refilled = refilled.with_device(name, learned_device)
    learned = relearned(pretrained_model, refilled, people, frozen=not settings.policy.learn_site)
    with engine.store.learning() as transaction:
        current = engine.calibration(transaction)
        # Others may have enrolled meanwhile. But whoever was removed or replaced must not return.
        if transaction.settings.policy != settings.policy or current.edition != seen.edition:
            return False
        if transaction.users.templates_of(joining) != joining:
            return False
        newcomers = set(current.members) - set(seen.members)
        merged = replace(learned.noting(newcomers), changes=current.changes - seen.changes)
        engine.adopt(transaction, merged)
        for name in due_devices:
            detail = f"{name}: {len(evidence.get(name, ()))} people"
            transaction.audit_log.record("learn_device", detail=detail)
        if learned.fit.cohorts and learned.fit.cohorts is not seen.fit.cohorts:
            transaction.audit_log.record("learn_site", detail=f"{learned.fit.people} people")
        elif learned.fit.limits:
            transaction.audit_log.record("learn_site", detail="tightened only")
    return not merged.is_due


def _due_devices(
    devices: Devices, evidence: Mapping[str, Mapping[str, Pair]], may_learn: bool
) -> list[str]:
    """Return the devices that have gained enough people, or have lost one."""
    due = [name for name, d in devices.named.items() if d.state == "learned" and not d.people]
    for name, pairs in evidence.items():
        device = devices.named.get(name, Device("unknown"))
        needed = max(MIN_LEARNING_PEOPLE, min(_GROWTH * device.people, MAX_LEARNING_PEOPLE))
        has_room = name in devices.named or len(devices.named) + len(due) < MAX_DEVICES
        is_learning = may_learn and has_room and device.state in ("unknown", "learned")
        if is_learning and len(pairs) >= max(needed, device.people + 1) and name not in due:
            due.append(name)
    return due


def _learned_device(devices: Devices, evidence: Mapping[str, Pair]) -> Device:
    from bioauth import ecg

    if len(evidence) < MIN_LEARNING_PEOPLE:
        return Device("unknown")
    entries = tuple(entry for pair in evidence.values() for entry in pair)
    entries = embed_template(pretrained_model, Template(entries)).entries
    pairs = list(zip(entries[::2], entries[1::2], strict=True))
    relation = relate(ecg.pretrained_model(), ecg.pretrained_model().spectra, devices, pairs)
    return relation.as_device("learned", len(evidence))


def sample(snapshot: ReadTransaction, calibration: Calibration, size: int) -> dict[str, Template]:
    """Return the members' templates, and others' up to `size`. A damaged one is left out."""
    users, members = snapshot.users, calibration.members
    records = users.templates_of(members)
    if len(records) < min(size, users.count):
        others = (name for _, name in users.names() if name not in records)
        records |= users.templates_of(list(islice(others, size - len(records))))
    return {name: Template.from_bytes(record) for name, record in records.items()}
