import csv
from dataclasses import replace

import numpy as np
import pytest

from bioauth import Authenticator, Cause, InputError, Outcome, PoorSignalError, Recording
from bioauth._service import frontends
from bioauth.errors import CalibrationError, UnknownUserError, UserExistsError
from bioauth.matching import Template
from bioauth.simulate import Person
from tests.store.fixtures import ON_SQLITE

FLAT = Recording(np.zeros(5000), 250)


def stored(auth, user_id):
    with auth._store.read() as view:
        return Template.from_bytes(view.users.require(user_id).template)


def write_manifest(folder, recordings):
    with (folder / "manifest.csv").open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["path", "person", "session", "fs"])
        for n, (person, session, recording) in enumerate(recordings):
            if recording is not None:
                (folder / f"{n}.csv").write_text("\n".join(map(str, recording.samples.round(4))))
            table.writerow([f"{n}.csv", person, session, 250])
    return folder / "manifest.csv"


def test_a_known_user_is_added_to_or_replaced_only_when_asked(auth, fresh):
    with pytest.raises(UserExistsError):
        auth.enroll("alice", fresh("mallory"))
    auth.enroll("alice", fresh("alice"), add=True)
    assert stored(auth, "alice").recordings == 2
    auth.enroll("alice", fresh("mallory"), replace=True)
    assert auth.verify("alice", fresh("mallory"))
    assert not auth.verify("alice", fresh("alice"))
    assert auth.status().users == 3


def test_poor_recordings_are_listed_and_the_rest_used(auth, fresh):
    result = auth.enroll("dave", iter([FLAT, fresh("mallory")]))
    assert result.recordings == 1
    assert [(r.source, r.cause) for r in result.refused] == [("recording 1", Cause.FLAT)]
    assert result.warnings


def test_a_failed_call_changes_nothing(auth, rows, fresh):
    before, good = rows.everything(), fresh("alice")
    failures = [
        (PoorSignalError, lambda: auth.enroll("dave", FLAT)),
        (PoorSignalError, lambda: auth.enroll("alice", FLAT, replace=True)),
        (PoorSignalError, lambda: auth.enroll("dave", [good, fresh("mallory")])),
        (InputError, lambda: auth.enroll("alice", good, add=True, replace=True)),
        (InputError, lambda: auth.enroll("dave", [])),
        (InputError, lambda: auth.verify("alice", good.samples)),
        (InputError, lambda: auth.verify("alice", "a.csv")),
        (InputError, lambda: auth.verify("alice", [good] * 33)),
        (InputError, lambda: auth.verify("alice", good, caller="door")),
        (InputError, lambda: auth.identify(good, top=0)),
        (InputError, lambda: auth.set_policy({"fmr": 0.5})),
        (InputError, lambda: auth.prune_audit("yesterday")),
        (CalibrationError, auth.calibrate),
        (UnknownUserError, lambda: auth.remove("nobody")),
        (UnknownUserError, lambda: auth.unlock("nobody")),
        (UnknownUserError, lambda: auth.undo_adaptation("nobody")),
    ]
    for error, call in failures:
        with pytest.raises(error):
            call()
    assert rows.everything() == before


def test_user_ids_are_any_line_of_text(auth, fresh):
    ids = ["Alice", "Zoe\u0308", "O'Brien; DROP TABLE", "../..", "=1+1", "李 👩‍⚕️", "x" * 256]
    for user_id in ids:
        auth.enroll(user_id, fresh("mallory"))
    assert {"Zo\u00eb", "alice", *ids} - set(auth.users()) == {"Zoe\u0308"}
    assert auth.verify("Zo\u00eb", fresh("mallory")).score is not None
    for bad in ("", " ", "a\nb", "a\0", "\x1b[2J", "\ud800", "x" * 257, 7, None, b"alice"):
        with pytest.raises(InputError):
            auth.verify(bad, FLAT)


def test_removal_and_policy_reach_another_handle_at_once(auth, location, key, fresh):
    with Authenticator.open(location, key) as other:
        assert other.identify(fresh("alice")).user_id == "alice"
        auth.remove("alice")
        assert other.verify("alice", fresh("alice")).outcome is Outcome.UNKNOWN_USER
        assert "alice" not in [c.user_id for c in other.identify(fresh("alice")).candidates]
        auth.set_policy(replace(auth.policy, max_heart_rate=70))
        assert other.verify("bob", fresh("bob", heart_rate=90)).cause is Cause.HEART_RATE


@ON_SQLITE
def test_the_calibration_sample_is_refilled_after_a_removal(auth, fresh, monkeypatch):
    for module in ("_calibration._state", "_service.learn_site"):
        monkeypatch.setattr(f"bioauth.{module}.SAMPLE_SIZE", 3)
    auth.enroll("dave", fresh("mallory"))
    with auth._store.read() as view:
        member = min(auth._engine.calibration(view).members)
    auth.remove(member)
    assert auth.status().calibration.people == 3


@ON_SQLITE
def test_adaptation_is_off_by_default_and_can_be_undone(auth, fresh):
    auth.verify("alice", fresh("alice"))
    assert stored(auth, "alice").adapted == 0
    auth.set_policy(replace(auth.policy, adapt=True, fmr=0.05))
    auth.verify("alice", fresh("alice"))
    auth.verify("alice", fresh("mallory"))
    assert auth.undo_adaptation("alice") == 1
    assert stored(auth, "alice").adapted == 0
    assert auth.check()


def test_a_new_model_embeds_again_and_nobody_enrols_again(auth, location, key, fresh, monkeypatch):
    old = frontends.pretrained_model("ecg")

    class Newer:
        id = "newer"

        def embed(self, traces):
            embeddings = old.embed(traces)
            return embeddings._replace(vectors=-embeddings.vectors)

        def __getattr__(self, name):
            return getattr(old, name)

    newer = Newer()
    monkeypatch.setattr(frontends, "pretrained_model", lambda _: newer)
    with Authenticator.open(location, key, warm=False) as upgraded:
        assert upgraded.identify(fresh("bob")).user_id == "bob"
        assert upgraded.verify("alice", fresh("alice"))
        assert not upgraded.verify("alice", fresh("mallory"))
        assert {view.model_id for view in stored(upgraded, "alice").entries} == {"newer"}
        assert upgraded.check()


def test_bulk_enrolment_lists_refusals_and_resumes(auth, fresh, tmp_path, monkeypatch):
    monkeypatch.setattr("bioauth._service.bulk._manifest._BATCH", 1)
    dave = Person(40)
    listed = [
        ("alice", 1, fresh("mallory")),
        ("dave", 1, dave.ecg()),
        ("erin", 1, fresh("mallory")),
    ]
    listed += [("dave", 2, dave.ecg(take=1)), ("flat", 1, FLAT), ("erin", 2, None)]
    manifest = write_manifest(tmp_path, listed)

    def interrupt(done, total):
        if (done, total) == (3, 5):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        auth.enroll_manifest(manifest, progress=interrupt)
    result = auth.enroll_manifest(manifest)
    assert (result.enrolled, result.skipped) == (1, 2)
    assert [(r.user_id, r.cause) for r in result.refused] == [("erin", None), ("flat", Cause.FLAT)]
    assert stored(auth, "dave").recordings == 2
    assert auth.verify("erin", fresh("mallory"))
    assert auth.verify("dave", dave.ecg(take=1)).outcome is Outcome.REPLAY


@ON_SQLITE
def test_calibration_applies_only_when_asked(auth, location, key, tmp_path):
    listed = [(n, day, Person(50 + n).ecg(10, day=day)) for n in range(40) for day in (0, 9)]
    manifest = write_manifest(tmp_path, listed)
    auth.calibrate(manifest, apply=False)
    assert not auth.status().calibration.fitted
    auth.enroll_manifest(manifest)
    auth.calibrate()
    with Authenticator.open(location, key, warm=False) as other:
        assert other.status().calibration.fitted
        assert other.verify("3", Person(53).ecg(take=1)).calibration == "site"
        found = other.identify(Person(54).ecg(take=1))  # enough users to need the index
        assert found.candidates[0].user_id == "4"
        assert found.threshold > other.policy.threshold
