"""Lists a store's devices, and adds and removes them."""

from collections.abc import Collection

from bioauth._service import _device_watch
from bioauth._service.caller import Caller
from bioauth._service.engine import Engine
from bioauth._service.learn_site import learn_site, write_observations
from bioauth._service.results import DeviceState, DeviceStatus
from bioauth.errors import InputError
from bioauth.scoring import MAX_DEVICES, ORIGINAL, Device, Devices
from bioauth.scoring.parameters import MAX_LEARNING_PEOPLE
from bioauth.store import Transaction


def list_devices(engine: Engine) -> tuple[DeviceStatus, ...]:
    """Describe each device that was enrolled on, linked or used in an attempt."""
    write_observations(engine)
    with engine.store.read() as snapshot:
        scorer, evidence = engine.scorer(snapshot), _device_watch.pairs_by_device(snapshot)
        drifts = list(_device_watch.drifts(snapshot, scorer))
    devices = scorer.site.devices
    original = next((n for n, d in devices.named.items() if d.state == "original"), ORIGINAL)

    def describe(name: str) -> DeviceStatus:
        device, names = devices.named.get(name) or devices[name], {name}
        names |= {ORIGINAL} if name == original else set()
        people = len(evidence[name]) if name in evidence else device.people
        state = _state(device, people)
        warnings = [
            f"At {f'the caller {caller!r}' if caller else 'callers with no name'}, on "
            f"{f'the device {name!r}' if name else 'the original device'}, {finding}."
            for caller, used, drift in drifts
            if used in names and (finding := drift.finding())
        ]
        if device.state == "unknown":
            warnings = [
                f"The device {name!r} is not linked, so it may refuse people who enrolled on "
                f"another: run `bioauth device link {name}`."
            ]
        is_alias = device.same_as is not None and state != "original"
        return DeviceStatus(
            name=name or None,
            state=state,
            people=people,
            calibrated_on=scorer.site.fit(scorer.site.band_of(name, name, "ecg")).people,
            same_as=(device.same_as or original or "the original device") if is_alias else None,
            warnings=tuple(warnings),
        )

    others = {*devices.named, *evidence, *(used for _, used, _ in drifts)} - {ORIGINAL, original}
    return tuple(map(describe, [original, *sorted(others)]))


def _state(device: Device, people: int) -> DeviceState:
    is_learning = device.state in ("unknown", "learned") and 0 < people < MAX_LEARNING_PEOPLE
    return "learning" if is_learning else device.state


def register_devices(engine: Engine, transaction: Transaction, names: Collection[str]) -> None:
    """Add the devices of an enrolment. The first one in an empty store is its original device."""
    calibration = engine.calibration(transaction)
    for name in sorted(set(names) - {ORIGINAL, *calibration.site.devices.named}):
        devices = calibration.site.devices
        require_room(devices, name)
        is_first = not (transaction.users.count or devices.named or ORIGINAL in names)
        device = Device("original", same_as=ORIGINAL) if is_first else Device("unknown")
        calibration = calibration.with_device(name, device)
    engine.adopt(transaction, calibration)


def require_room(devices: Devices, name: str) -> None:
    """Raise `InputError` if the store cannot take another device."""
    if name not in devices.named and len(devices.named) >= MAX_DEVICES:
        raise InputError(
            f"A store can have {MAX_DEVICES} named devices, and {name!r} would be one more. A name "
            "stands for a kind of device, not for one unit: use an existing name, or unlink one."
        )


def unlink_device(engine: Engine, name: str, caller: Caller) -> None:
    """Forget a device's response, and all that attempts have shown about it."""
    write_observations(engine)
    with engine.store.write() as transaction:
        calibration = engine.calibration(transaction)
        device = calibration.site.devices.named.get(name)
        used = {
            each for _, each, _ in _device_watch.drifts(transaction, engine.scorer(transaction))
        }
        if device is None and name not in {*used, *_device_watch.pairs_by_device(transaction)}:
            raise InputError(f"There is no device {name!r}: see `bioauth device list`.")
        if device is not None and device.state == "original":
            raise InputError(f"{name!r} is the device that the store began with, and has no link.")
        _device_watch.forget_device(transaction, name)
        engine.adopt(transaction, calibration.with_device(name, None))
        transaction.audit_log.record("unlink_device", actor=caller.name, detail=name)
    learn_site(engine)
