"""What the running statistics of devices keep of a user who was removed."""

import pytest

from bioauth import Caller
from bioauth._service import _device_watch
from bioauth.authenticator import engine_of
from bioauth.simulate import Person


def attempts_in_drifts(auth):
    auth.devices()  # writes what is waiting in memory
    engine = engine_of(auth)
    with engine.store.read() as snapshot:
        drifts = _device_watch.drifts(snapshot, engine.scorer(snapshot))
        return sum(drift.attempts for *_, drift in drifts)


def test_a_removed_users_beat_does_not_stay_in_the_drift_of_a_busy_door(auth, fresh):
    for number in range(20):
        auth.enroll(f"p{number}", Person(100 + number).ecg(10))
        auth.verify(f"p{number}", Person(100 + number).ecg(10, day=1), caller=Caller("side door"))
    auth.verify("alice", fresh("alice"), caller=Caller("side door"))
    assert attempts_in_drifts(auth) >= 20
    auth.remove("alice")
    assert attempts_in_drifts(auth) == 0


@pytest.mark.parametrize("is_written", [True, False])
def test_a_removed_users_beat_does_not_stay_in_a_doors_drift(auth, fresh, is_written):
    auth.verify("alice", fresh("alice"), caller=Caller("side door"))
    if is_written:
        assert attempts_in_drifts(auth) == 1
    auth.remove("alice")
    assert attempts_in_drifts(auth) == 0
    auth.verify("bob", fresh("bob"), caller=Caller("side door"))
    assert attempts_in_drifts(auth) == 1
