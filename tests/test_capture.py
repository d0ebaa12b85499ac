import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bioauth import Authenticator, Capture, Cause, InputError, Key, Outcome, Policy
from bioauth.simulate import Person

ECG = Person(1).ecg(40).samples


def feed(capture, samples, size=125):
    return [capture.push(samples[at : at + size]) for at in range(0, len(samples), size)]


@pytest.mark.parametrize("modality", ["ecg", "pcg"])
def test_a_good_signal_is_enough_in_little_more_than_ten_seconds(modality):
    source = getattr(Person(1), modality)(20)
    capture = Capture(source.fs, modality)
    statuses = feed(capture, source.samples, int(source.fs / 2))
    assert not any(status.cause for status in statuses)
    assert 0.3 < statuses[13].progress < 0.8
    assert not statuses[17].done
    assert statuses[-1].enough and statuses[-1].done and capture.status == statuses[-1]
    assert capture.recording().modality == modality
    assert 10 <= capture.recording().duration <= 14


@given(st.integers(20, 20_000))
def test_the_size_of_chunks_changes_nothing(size):
    whole, pieces = Capture(250), Capture(250)
    assert feed(pieces, ECG, size)[-1] == whole.push(ECG)
    np.testing.assert_array_equal(pieces.recording().samples, whole.recording().samples)


def test_single_samples_and_a_reused_buffer():
    capture, buffer = Capture(250), np.empty(1)
    capture.push([])
    for sample in ECG[:300]:
        capture.push(sample)
    for buffer[0] in ECG[300:600]:
        capture.push(buffer)
    np.testing.assert_array_equal(capture.recording().samples, ECG[:600])


def test_a_bad_start_is_reported_and_then_left_behind():
    capture = Capture(250)
    assert capture.push(np.zeros(500)).cause is Cause.FLAT
    noisy = capture.push(np.random.default_rng(0).normal(size=4000))
    assert (noisy.cause, noisy.progress) == (Cause.NO_HEARTBEAT, 0)
    assert "electrodes" in noisy.advice
    assert capture.push(ECG[: 14 * 250]).enough


def test_lost_contact_shows_at_once_and_keeps_the_progress():
    capture = Capture(250)
    before = capture.push(ECG[:2000])
    after = capture.push(np.full(500, np.nan))
    assert (before.cause, after.cause) == (None, Cause.FLAT)
    assert after.progress == pytest.approx(before.progress, abs=0.1)


def test_the_policys_heart_rate_applies():
    capture = Capture(250, timeout=12, policy=Policy(max_heart_rate=100))
    status = capture.push(Person(1).ecg(heart_rate=140).samples)
    assert (status.done, status.enough, status.cause) == (True, False, Cause.HEART_RATE)


def test_memory_is_bounded_without_a_timeout():
    capture, second = Capture(250, timeout=None), np.zeros(250)
    tracemalloc.start()
    for _ in range(600):
        status = capture.push(second)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert not status.done
    assert held < 600 * second.nbytes / 2
    assert capture.recording().duration == 30


def test_leads_keep_their_names_and_number():
    capture = Capture(250, leads=["I", "V2"])
    with pytest.raises(InputError, match=r"shape \(n, 2\)"):
        capture.push(ECG)
    assert capture.push(Person(1).ecg(leads=["I", "V2"]).samples).enough
    assert capture.recording().leads == ("I", "V2")


@pytest.mark.parametrize(
    "arguments",
    [{"fs": 50}, {"fs": None}, {"modality": "eeg"}, {"seconds": 1}, {"timeout": 3}, {"leads": 2}],
)
def test_bad_arguments_fail_before_anyone_waits(arguments):
    with pytest.raises(InputError):
        Capture(**{"fs": 250, **arguments})


def test_a_capture_is_one_attempt(tmp_path):
    with Authenticator.create(tmp_path / "doors.db", Key.generate()) as auth:
        auth.enroll("alice", [Person(1).ecg(take=take) for take in (1, 2)])
        entries, capture = len(list(auth.audit())), Capture(250, policy=auth.policy)
        assert auth.verify("alice", capture.recording()).outcome is Outcome.POOR_SIGNAL
        feed(capture, ECG)
        assert auth.verify("alice", capture.recording())
        assert len(list(auth.audit())) == entries + 2
