import struct
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from bioauth import Recording
from bioauth._replay._digests import digests_of, holds_any
from bioauth._replay._history import ROOM, History, is_looped
from bioauth._service.frontends import measure
from bioauth.errors import PoorSignalError, TamperError
from bioauth.matching import ReplayTraits
from bioauth.simulate import Person
from tests.rigs.replay_alterations import ALTERATIONS, looped, noised, with_hum

MODALITIES = ["ecg", "pcg"]
HARDEST = ["cropped to 3–5 s", "beats shuffled"]


def record(person, modality="ecg", **options):
    return getattr(person, modality)(15, **options)


def enrolled(*recordings):
    return History().remember([measure(recording) for recording in recordings], "enrolled")


@pytest.fixture(scope="module")
def takes():
    return [measure(Person(3).ecg(take=take)) for take in range(40)]


@pytest.mark.parametrize("modality", MODALITIES)
@pytest.mark.parametrize("name", [name for name in ALTERATIONS if name not in HARDEST])
def test_an_altered_copy_is_recognised(name, modality):
    original = record(Person(1), modality)
    copy = ALTERATIONS[name](original, np.random.default_rng(1))
    assert enrolled(original).has_seen([measure(copy)])


@pytest.mark.parametrize("modality", MODALITIES)
@pytest.mark.parametrize(
    "options", [{}, {"rhythm": "paced"}, {"rhythm": "af"}, {"ectopy": 0.15}], ids=str
)
def test_fresh_recordings_are_neither_seen_nor_looped(options, modality):
    history = History()
    for take in range(8):
        reading = measure(record(Person(2, **options), modality, take=take))
        assert not history.has_seen([reading])
        assert not is_looped(reading)
        history = history.remember([reading], "accepted")
        assert history.has_seen([reading])


@pytest.mark.parametrize("name", HARDEST)
def test_the_hardest_alterations_of_an_ecg_are_seldom_compared(name):
    missed = 0
    for seed in range(20):
        original = Person(seed).ecg()
        with suppress(PoorSignalError):
            copy = measure(ALTERATIONS[name](original, np.random.default_rng(seed)))
            missed += not enrolled(original).has_seen([copy])
    assert missed <= 2


def test_the_same_hum_on_a_paced_heart_is_no_replay():
    readings = [
        measure(with_hum(Person(4, rhythm="paced").ecg(take=take, heart_rate=60), rng))
        for take in range(8)
        for rng in [np.random.default_rng(0)]
    ]
    assert not any(map(is_looped, readings))
    assert not History().remember(readings[:4], "accepted").has_seen(readings[4:])


def test_a_paced_copy_is_recognised_without_help_from_its_rhythm():
    original = Person(5, rhythm="paced").ecg()
    copy = ALTERATIONS["cropped"](original, np.random.default_rng(0))
    assert enrolled(original).has_seen([measure(copy)])


def test_another_lead_of_a_seen_recording_is_recognised_by_its_rhythm():
    assert enrolled(Person(6).ecg(leads=["II"])).has_seen([measure(Person(6).ecg(leads=["V5"]))])


def test_a_copy_spliced_between_fresh_stretches_is_recognised():
    old, before, after = (Person(7).ecg(8, take=take).samples for take in range(3))
    spliced = Recording(np.concatenate([before, old, after]), 250)
    assert enrolled(Recording(old, 250)).has_seen([measure(spliced)])


def test_a_replayed_or_looped_lead_cannot_hide_behind_a_clearer_one():
    old, clear = Person(7).ecg(noise=0.05), Person(9).ecg(noise=0.002).samples
    loop = noised(looped(old, measure(old), 1, rng := np.random.default_rng(0)), rng, 20)
    copied, repeated = (measure(Recording(np.c_[r.samples, clear], 250)) for r in (old, loop))
    assert copied.beat_times == pytest.approx(measure(Recording(clear, 250)).beat_times)
    assert enrolled(old).has_seen([copied])
    assert History().remember([copied], "accepted").has_seen([measure(old)])
    assert is_looped(repeated)


def test_further_leads_of_one_heart_take_no_room():
    leads = ["I", "II", "V2", "V5"]
    marks = len(enrolled(Person(7).ecg(leads=leads)).enrolled) // 8
    assert marks < 1.5 * len(Person(7).beat_times())


def test_the_end_of_a_long_recording_is_remembered_too():
    long = Person(7).ecg(300)
    assert enrolled(long).has_seen([measure(Recording(long.samples[-3000:], 250))])


@pytest.mark.parametrize("rhythm", ["sinus", "paced"])
@pytest.mark.parametrize("fs", [215, 238, 262, 290])
def test_a_false_rate_hides_nothing(fs, rhythm):
    original = Person(7, rhythm=rhythm).ecg()
    assert enrolled(original).has_seen([measure(Recording(original.samples, fs))])


def test_one_copy_among_fresh_recordings_is_enough(takes):
    assert History().remember(takes[:1], "refused").has_seen([takes[1], takes[0]])


def test_one_modality_is_never_taken_for_the_other(takes):
    history = History().remember(takes[:1], "enrolled")
    assert not history.has_seen([replace(takes[0], traits=ReplayTraits(envelopes=True))])


@pytest.mark.parametrize("modality", MODALITIES)
@pytest.mark.parametrize("decibels", [np.inf, 25])
@pytest.mark.parametrize("beats", [1, 2, 5])
def test_a_loop_is_recognised(beats, decibels, modality):
    original, rng = record(Person(8), modality), np.random.default_rng(0)
    loop = noised(looped(original, measure(original), beats, rng), rng, decibels)
    assert is_looped(measure(loop))


def test_refusals_cannot_flush_what_was_accepted_or_enrolled(takes):
    history = History().remember([takes[0]], "enrolled").remember([takes[1]], "accepted")
    history = history.remember([takes[2]], "refused").remember(takes[3:] * 20, "refused")
    assert history.has_seen([takes[0]])
    assert history.has_seen([takes[1]])
    assert not history.has_seen([takes[2]])


def test_a_history_is_bounded_and_keeps_every_enrolment(takes):
    history = History().remember(takes[:2], "enrolled")
    for kind in ROOM:
        history = history.remember(takes[2:] * 8, kind)
    assert len(history.to_bytes()) <= 105_000
    assert history.has_seen([takes[0]])
    assert history.has_seen([takes[1]])


def test_bytes_keep_every_kind_apart(takes):
    history = History()
    for kind, reading in zip(ROOM, takes, strict=False):
        history = history.remember([reading], kind)
    restored = History.from_bytes(history.to_bytes())
    assert all(getattr(restored, kind) == getattr(history, kind) for kind in ROOM)
    assert [np.frombuffer(restored.digests[kind], "<u8").tolist() for kind in ROOM] == [
        reading.digests.tolist() for reading in takes[:3]
    ]
    assert not History.from_bytes(History().to_bytes()).has_seen(takes[:1])


@pytest.mark.parametrize("damage", [lambda b: b[:-1], lambda b: b"", lambda b: b"\x09" + b[1:]])
def test_damaged_bytes_are_refused(takes, damage):
    with pytest.raises(TamperError):
        History.from_bytes(damage(History().remember(takes[:1], "enrolled").to_bytes()))


def test_a_history_from_before_digests_is_read(takes):
    marks = History().remember(takes[:1], "accepted").accepted
    old = History.from_bytes(struct.pack("<BIII", 1, 0, len(marks) // 8, 0) + marks)
    assert old.has_seen(takes[:1])
    assert not old.has_samples_of([Person(3).ecg()])


@pytest.mark.parametrize("modality", MODALITIES)
def test_the_shortest_exact_copy_is_known_from_any_starting_point(modality):
    original = record(Person(1, rhythm="paced"), modality)
    history, fs = enrolled(original), original.fs
    for start in range(0, int(12.5 * fs), 37):
        samples = original.samples[start : start + int(2.5 * fs)].astype(np.float32)
        assert history.has_samples_of([Recording(samples, fs, modality)])
    assert not history.has_samples_of([record(Person(1, rhythm="paced"), modality, take=1)])


def test_a_signal_made_to_pass_the_sieve_is_judged_exactly():
    period = np.random.default_rng(0).normal(size=32)
    recording = Recording(np.tile(period, 1000), 250)
    own = digests_of(recording)
    assert not holds_any(recording, own ^ np.uint64(1))
    assert holds_any(recording, np.append(own ^ np.uint64(1), own[-1]))


@pytest.mark.parametrize("idle", [[np.nan], [512], [0, 0, 1023, 1023, 700]])
def test_an_open_lead_that_is_the_same_every_time_is_no_copy(idle):
    first, second = (
        Recording(np.c_[Person(1).ecg(take=take).samples, np.resize(idle, 3750)], 250)
        for take in range(2)
    )
    assert not enrolled(first).has_samples_of([second])
    assert enrolled(first).has_samples_of([Recording(first.samples[:, ::-1], 250)])


@pytest.mark.parametrize("gain", [3, -3])
def test_a_rescaled_crop_is_known_by_beats_that_the_original_had_not_found_clean(gain):
    original = Person(1, rhythm="paced").ecg(heart_rate=70)
    whole = measure(original)
    history = History().remember([replace(whole, clean=whole.beat_times > 8)], "enrolled")
    assert history.has_seen([measure(Recording(gain * original.samples[100:1500], 250))])
