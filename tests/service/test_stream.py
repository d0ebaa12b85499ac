"""A live verification whose samples are pushed by its caller, as the server does."""

from dataclasses import replace

import pytest

from bioauth import Caller, Cause, InputError, Outcome, Recording
from bioauth._service import listen
from bioauth._stream import StreamedVerification
from bioauth.authenticator import engine_of
from tests.sensors.test_early import FS, Played
from tests.store.fixtures import ON_SQLITE

ATM = Caller("atm", terminal=True, request_id="r-1")


def streamed(auth, name, recording, seconds=30, **options):
    """Return the stream, its decision if it made one, and its status after each half second."""
    live = StreamedVerification(engine_of(auth), name, caller=ATM, **options)
    decision, statuses = live.start(), []
    for start in range(0, min(seconds * FS, len(recording.samples)), FS // 2):
        if decision is None:
            decision = live.push(Recording(recording.samples[start : start + FS // 2], FS))
            statuses.append(live.status)
    return live, decision, statuses


def test_it_accepts_as_early_as_a_local_sensor_and_gives_a_receipt(auth, fresh):
    auth.set_policy(replace(auth.policy, detect_replay=False))
    recording = fresh("alice", seconds=20)
    sensor = Played(recording)
    assert auth.verify("alice", sensor)
    live, decision, statuses = streamed(auth, "alice", recording, transaction="w-81")
    assert decision and decision.receipt
    assert len(statuses) / 2 == pytest.approx(sensor.heard, abs=0.5)
    assert live.abort() is decision
    [entry] = auth.audit(transaction="w-81")
    assert (entry.request_id, entry.seconds) == ("r-1", pytest.approx(len(statuses) / 2, abs=0.5))


def test_a_dropped_stream_is_audited_and_counts_only_after_a_comparison(auth, fresh):
    for seconds, outcome, failures in ((3, "poor_signal", 0), (8, "no_match", 1)):
        live, decision, _ = streamed(auth, "alice", fresh("mallory"), seconds)
        assert decision is None
        live.abort()
        assert (auth.audit(limit=1)[0].outcome, auth.user("alice").failures) == (outcome, failures)


@ON_SQLITE
def test_a_stream_that_ends_is_decided_and_one_that_is_dropped_is_not(auth, fresh, monkeypatch):
    monkeypatch.setattr(listen, "EARLY_MARGIN", 100)
    assert streamed(auth, "alice", fresh("alice", seconds=12))[0].finish()
    assert not streamed(auth, "alice", fresh("alice", seconds=12))[0].abort()


@ON_SQLITE
def test_a_stream_without_samples_is_a_sensor_that_nobody_touched(auth, fresh):
    decision = streamed(auth, "alice", fresh("alice"), 0)[0].finish()
    assert (decision.outcome, decision.cause) == (Outcome.POOR_SIGNAL, Cause.FLAT)


@ON_SQLITE
def test_an_unknown_user_gets_the_same_progress_and_as_many_comparisons(auth, fresh, monkeypatch):
    judged, judge = [], listen.accept_or_refuse
    monkeypatch.setattr(
        listen, "accept_or_refuse", lambda *given: judged.append(1) or judge(*given)
    )
    recording, seen = fresh("mallory", seconds=20), []
    for name in ("alice", "nobody"):
        judged.clear()
        seen.append((*streamed(auth, name, recording)[1:], len(judged)))
    assert seen[0] == seen[1]
    assert len(judged) > 10


@ON_SQLITE
def test_an_unknown_user_costs_as_many_searches_for_a_replay(auth, fresh, monkeypatch):
    searches, search = [], listen.may_be_replay
    monkeypatch.setattr(
        listen, "may_be_replay", lambda *given: searches.append(1) or search(*given)
    )
    recording, counts = fresh("mallory", seconds=20), []
    for name in ("alice", "nobody"):
        searches.clear()
        streamed(auth, name, recording)
        counts.append(len(searches))
    assert counts[0] == counts[1] > 10


@ON_SQLITE
def test_a_decoy_does_not_stop_early_for_the_user_whose_template_it_borrows(auth, fresh):
    for name in auth.users():
        _, decision, statuses = streamed(auth, "nobody", fresh(name, seconds=20))
        assert not decision and len(statuses) / 2 > 12


@ON_SQLITE
def test_a_stricter_rate_holds_for_the_interim_decisions_too(auth, fresh):
    _, decision, statuses = streamed(
        auth, "alice", fresh("alice", seconds=20, noise=0.05), fmr=1e-9
    )
    assert decision.threshold == 9 and len(statuses) / 2 > 12
    with pytest.raises(InputError, match="looser"):
        streamed(auth, "alice", fresh("alice"), fmr=0.5)
