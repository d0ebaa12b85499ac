import itertools
import threading
import time
from contextlib import closing

import numpy as np
import pytest

from bioauth import Capture, Cause, InputError, Policy, PoorSignalError, Recording
from bioauth.errors import SensorError
from bioauth.sensors import GrowingCapture, Sensor, open_sensor
from bioauth.simulate import Person
from tests.rigs.captures import interim_recordings
from tests.waiting import eventually

FS = 250


def waiting(*parts):
    return Sensor(parts, FS, live=False)


def hum(seconds):
    noise = np.random.default_rng(0).normal(0, 0.05, seconds * FS)
    return np.sin(2 * np.pi * 50.02 * np.arange(seconds * FS) / FS) + noise


@pytest.mark.parametrize("idle", [np.full(100 * FS, np.nan), np.zeros(100 * FS), hum(100)])
def test_it_waits_for_a_touch_however_long_unless_told(idle):
    statuses = []
    take = waiting(idle, Person(0).ecg(30).samples).record(progress=lambda *a: statuses.append(a))
    assert statuses[-1][0].enough and take.duration <= 30
    assert sum(len(samples) for _, samples in statuses) > len(idle) + 9 * FS
    with pytest.raises(PoorSignalError) as refusal:
        waiting(idle).record(timeout=10)
    assert refusal.value.cause in (Cause.FLAT, Cause.NO_HEARTBEAT)


@pytest.mark.parametrize("between", [np.full(2 * FS, np.nan), hum(12)])
def test_someone_who_let_go_is_not_in_the_next_persons_take(between):
    first, second = Person(0).ecg(7).samples, Person(1).ecg(30).samples
    assert not np.isin(waiting(first, between, second).record(20).samples, first).any()


def test_a_take_can_be_cancelled_and_a_second_is_refused_meanwhile():
    cancel = threading.Event()
    with open_sensor("sim:0") as sensor:

        def meanwhile(*_):
            with pytest.raises(SensorError, match="busy"):
                sensor.record()
            cancel.set()

        with pytest.raises(PoorSignalError, match="cancelled"):
            sensor.record(progress=meanwhile, cancel=cancel)
    with pytest.raises(SensorError, match="closed"):
        sensor.record()


def test_a_file_plays_at_its_speed_and_once(tmp_path):
    np.save(tmp_path / "a.npy", Person(0).ecg(8).samples)
    with open_sensor(f"{tmp_path}/a.npy,speed=16", FS) as sensor:
        began = time.monotonic()
        assert sensor.record().duration == 8
        assert time.monotonic() - began > 0.45
        with pytest.raises(SensorError, match="end of its samples"):
            sensor.record()


def test_a_source_that_fails_is_called_again():
    calls = itertools.count()

    def chunks():
        if not next(calls):
            raise OSError("no such device")
        for chunk in itertools.cycle(np.split(Person(0).ecg(60).samples, 120)):
            time.sleep(0.01)
            yield chunk

    with Sensor(chunks, FS, name="mine") as sensor:
        with pytest.raises(SensorError, match="mine failed: no such device"):
            sensor.record()
        eventually(lambda: not sensor._feed._fault)
        assert sensor.record().duration >= 10
    eventually(lambda: not sensor._feed._thread.is_alive())


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: Sensor("/dev/ttyUSB0"),
        lambda: Sensor([], 0),
        lambda: Sensor([], live=False),
        lambda: Sensor([], FS, "eeg"),
        lambda: waiting().record(1),
        lambda: waiting().record(timeout=-1),
        lambda: waiting().record(progress=3),
        lambda: open_sensor(""),
    ],
)
def test_mistakes(mistake):
    with pytest.raises(InputError):
        mistake()


@pytest.mark.parametrize("chunks", [["text"], [np.arange(9.0), np.ones((9, 2))]])
def test_chunks_that_are_no_samples_are_a_fault(chunks):
    with pytest.raises(SensorError):
        waiting(*chunks).record()


def test_every_recording_carries_the_name_of_the_device():
    with open_sensor("sim:0,speed=inf", device="lobby-v2") as sensor:
        assert sensor.record().device == "lobby-v2"
        with closing(interim_recordings(sensor, Policy(), 5.5)) as pairs:
            assert {each.device for each in next(pairs)} == {"lobby-v2"}
    assert Capture(FS, device="lobby-v2").recording().device == "lobby-v2"


def test_a_stream_gives_the_raw_samples_from_the_first_value_on():
    samples = np.r_[Person(0).ecg(2).samples, np.nan]
    chunks = list(waiting(np.full(FS, np.nan), samples[:-1], samples[-1:]).stream())
    np.testing.assert_array_equal(np.concatenate([each.samples for each in chunks])[:, 0], samples)


def test_pushed_chunks_give_a_pair_every_half_second_until_the_capture_is_done():
    growing, lengths = GrowingCapture("ecg", Policy(), 5.5), []
    for samples in np.split(Person(0).ecg(30).samples, 60):
        lengths += [whole.duration for _, whole in growing.push(Recording(samples, FS))]
    assert growing.done and growing.status.enough and not growing.finish()
    assert lengths == pytest.approx(5.5 + 0.5 * np.arange(len(lengths))) and 13 < lengths[-1] < 17
