import hashlib
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from bioauth import Authenticator, Caller, InputError, Key, Outcome
from bioauth.errors import StoreError, TamperError
from bioauth.store import Failures
from bioauth.store._records import Kind
from bioauth.store.users.versions import WIDTH
from tests.rigs.damaged_store import change_bytes
from tests.store.fixtures import ON_SQLITE, Rows


def test_a_template_cannot_move_to_another_user(auth, rows, fresh):
    for kind in (Kind.TEMPLATE, Kind.USER_STATE):
        rows.put(kind, "alice", rows.get(kind, "bob"))
    with pytest.raises(TamperError):
        auth.verify("alice", fresh("bob"))
    assert not auth.check()


def test_a_template_cannot_come_from_another_store_with_the_same_key(
    auth, rows, key, fresh, tmp_path
):
    with Authenticator.create(tmp_path / "other.db", key, warm=False) as other:
        other.enroll("alice", fresh("mallory"))
        for kind in (Kind.TEMPLATE, Kind.USER_STATE):
            rows.put(kind, "alice", Rows(other, tmp_path / "other.db").get(kind, "alice"))
    with pytest.raises(TamperError):
        auth.verify("alice", fresh("mallory"))


@pytest.mark.parametrize("edit", ["flip", "delete"])
@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (Kind.SETTINGS, ""),
        (Kind.CALIBRATION, ""),
        (Kind.USER_STATE, "alice"),
        (Kind.TEMPLATE, "alice"),
    ],
)
def test_an_edited_or_deleted_record_fails_closed(
    auth, rows, location, key, fresh, kind, name, edit
):
    getattr(rows, edit)(kind, name)
    with Authenticator.open(location, key) as reopened:
        with pytest.raises(TamperError):
            reopened.verify("alice", fresh("alice"))
        with pytest.raises(TamperError):
            reopened.identify(fresh("alice"))
        assert not reopened.check()


def test_a_user_missing_from_the_list_is_noticed(auth, rows, fresh):
    rows.delete(Kind.NAME, "0")
    for use in (auth.users, lambda: auth.identify(fresh("alice"))):
        with pytest.raises(TamperError):
            use()


def test_the_throttle_cannot_be_deleted(auth, rows, fresh):
    rows.delete(Kind.THROTTLES)
    with pytest.raises(TamperError):
        auth.identify(fresh("alice"))


@pytest.mark.parametrize(("kind", "name"), [(Kind.TEMPLATE, "alice"), (Kind.CALIBRATION, "")])
def test_an_old_template_or_calibration_fails_closed(auth, rows, location, key, fresh, kind, name):
    old = rows.get(kind, name)
    auth.enroll("alice", fresh("mallory"), replace=True)
    rows.put(kind, name, old)
    with Authenticator.open(location, key, warm=False) as reopened, pytest.raises(TamperError):
        reopened.verify("alice", fresh("alice"))


def test_an_old_policy_fails_closed(auth, rows, fresh):
    old = rows.get(Kind.SETTINGS)
    auth.set_policy(replace(auth.policy, fmr=1e-9))
    rows.put(Kind.SETTINGS, "", old)
    with pytest.raises(TamperError):
        auth.verify("alice", fresh("alice"))


@pytest.fixture(params=["in the head", "in a bucket"])
def dave(request, auth, fresh):
    """Enrols him, as one of the first users or a late one."""
    if request.param == "in a bucket":
        with auth._store.write() as transaction:
            transaction.settings.next_number = 1000
    auth.enroll("dave", fresh("mallory"))


def test_an_old_counter_is_found_when_it_is_used(auth, rows, fresh):
    old = rows.get(Kind.USER_STATE, "alice")
    auth.verify("alice", fresh("mallory"))
    assert auth.check()
    rows.put(Kind.USER_STATE, "alice", old)
    for use in (lambda probe: auth.verify("alice", probe), auth.identify):
        with pytest.raises(TamperError, match="put back"):
            use(fresh("alice"))
    assert auth.verify("bob", fresh("bob"))
    auth.repair()
    assert auth.verify("alice", fresh("alice"))


def test_a_retry_does_not_name_a_suspended_user_whose_old_state_was_put_back(auth, rows, fresh):
    probe, door = fresh("alice"), Caller("door", terminal=True, request_id="r-1")
    assert auth.identify(probe, caller=door)
    old = rows.get(Kind.USER_STATE, "alice")
    auth.update_user("alice", suspended=True)
    rows.put(Kind.USER_STATE, "alice", old)
    with pytest.raises(TamperError, match="put back"):
        auth.identify(probe, caller=door)


def test_an_old_counter_is_found_however_many_have_failed_since(auth, rows, fresh):
    names = [f"user {number}" for number in range(700)]
    with auth._store.write() as transaction:
        for name in names:
            transaction.users.add(name, transaction.users.require("alice").template, b"")
    old = {name: rows.get(Kind.USER_STATE, name) for name in names[::99]}
    with auth._store.write() as transaction:
        for user in map(transaction.users.require, names):
            transaction.users.save(replace(user, failures=Failures(5)))
    guess = fresh("mallory")
    for name, state in old.items():
        assert auth.verify(name, guess).outcome is Outcome.NO_MATCH
        rows.put(Kind.USER_STATE, name, state)
        with pytest.raises(TamperError, match="put back"):
            auth.verify(name, guess)


@pytest.mark.parametrize("dave", ["in a bucket"], indirect=True)
@pytest.mark.parametrize("edit", ["put back", "delete", "flip"])
def test_a_bucket_of_versions_cannot_cover_for_an_old_counter(auth, rows, fresh, dave, edit):
    bucket = Kind.VERSIONS, str(1000 % WIDTH)
    state, versions = rows.get(Kind.USER_STATE, "dave"), rows.get(*bucket)
    auth.verify("dave", fresh("alice"))
    rows.put(Kind.USER_STATE, "dave", state)
    if edit == "put back":
        rows.put(*bucket, versions)
    else:
        getattr(rows, edit)(*bucket)
    with pytest.raises(TamperError):
        auth.verify("dave", fresh("mallory"))
    auth.remove("dave")
    assert auth.repair() == ()
    assert auth.check()


def test_a_repair_forgets_neither_versions_nor_removals(auth, rows, fresh, dave):
    old = {kind: rows.get(kind, "dave") for kind in (Kind.USER_STATE, Kind.TEMPLATE)}
    auth.verify("dave", fresh("alice"))
    for change in (lambda: None, lambda: auth.remove("dave")):
        change()
        auth.repair()
        for kind, ciphertext in old.items():
            rows.put(kind, "dave", ciphertext)
        with pytest.raises(TamperError, match="put back"):
            auth.verify("dave", fresh("mallory"))


@pytest.mark.parametrize("roster", ["as it is", "deleted"])
def test_a_hidden_user_is_damage_and_not_unknown(auth, rows, fresh, roster):
    for kind in (Kind.USER_STATE, Kind.TEMPLATE):
        rows.delete(kind, "alice")
    if roster == "deleted":
        rows.sql("DELETE FROM bioauth_records WHERE kind = ?", int(Kind.ROSTER))
    with pytest.raises(TamperError):
        auth.verify("alice", fresh("alice"))
    assert auth.repair() == ("alice",)
    assert auth.verify("alice", fresh("alice")).outcome is Outcome.UNKNOWN_USER


def test_a_backup_of_a_damaged_store_fails_unless_it_is_for_evidence(auth, rows, tmp_path):
    rows.flip(Kind.TEMPLATE, "bob")
    with pytest.raises(TamperError, match="template"):
        auth.backup(tmp_path / "copy.db")
    assert not list(tmp_path.glob("*copy*"))
    rows.flip(Kind.SETTINGS)
    auth.backup(tmp_path / "copy.db", check=False)
    assert Rows(auth, tmp_path / "copy.db").everything() == rows.everything()


def test_a_removed_user_put_back_is_found(auth, rows, fresh):
    old = {kind: rows.get(kind, "alice") for kind in (Kind.USER_STATE, Kind.TEMPLATE)}
    auth.remove("alice")
    for kind, ciphertext in old.items():
        rows.put(kind, "alice", ciphertext)
    with pytest.raises(TamperError):
        auth.verify("alice", fresh("alice"))
    assert not auth.check()
    assert auth.repair() == ("alice",)


@ON_SQLITE
@pytest.mark.parametrize(
    "edits",
    [
        ["DELETE FROM bioauth_audit WHERE position = 1"],
        ["DELETE FROM bioauth_audit WHERE position = 4"],
        ["UPDATE bioauth_audit SET position = -position WHERE position IN (2, 3)",
         "UPDATE bioauth_audit SET position = 5 + position WHERE position < 0"],
    ],
)  # fmt: skip
def test_a_removed_or_reordered_audit_entry_is_found(auth, rows, edits):
    for edit in edits:
        rows.sql(edit)
    assert "Audit entry" in auth.check().problems[0]
    with pytest.raises(TamperError):
        auth.audit()
    auth.repair()
    assert auth.check()
    assert auth.audit()[-1].action == "repair"


def test_the_head_value_finds_a_rollback_however_long_it_is_used(auth, key, fresh, tmp_path):
    earlier = auth.check().head
    auth.backup(tmp_path / "old.db")
    auth.remove("bob")
    head = auth.check().head
    assert auth.check(earlier).head == head
    with Authenticator.open(tmp_path / "old.db", key, warm=False) as old:
        for _ in range(4):
            assert old.check(earlier)
            assert "rolled back" in old.check(head).problems[0]
            old.unlock("alice")
    with pytest.raises(InputError):
        auth.check("12-nonsense")


@ON_SQLITE
def test_a_planted_trigger_is_refused(auth, location, key):
    with closing(sqlite3.connect(location)) as connection:
        connection.execute(
            "CREATE TRIGGER t BEFORE UPDATE ON bioauth_records BEGIN SELECT RAISE(IGNORE); END"
        )
    with pytest.raises(TamperError):
        Authenticator.open(location, key)
    with pytest.raises(TamperError):
        auth.unlock("alice")


def test_a_damaged_user_can_be_removed_and_the_store_repaired(auth, rows, fresh):
    rows.flip(Kind.USER_STATE, "alice")
    rows.flip(Kind.TEMPLATE, "bob")
    assert auth.verify("carol", fresh("carol"))
    auth.remove("alice")
    assert auth.repair() == ("bob",)
    assert auth.check()
    assert (auth.users(), auth.status().users) == (["carol"], 1)
    assert auth.verify("bob", fresh("bob")).outcome is Outcome.UNKNOWN_USER
    auth.rotate_key(Key.generate())


@ON_SQLITE
def test_a_file_replaced_while_open_is_not_written_unseen(auth, location, fresh, tmp_path):
    auth.backup(tmp_path / "old.db")
    shutil.move(tmp_path / "old.db", location)
    with pytest.raises(StoreError, match="replaced while open"):
        auth.verify("alice", fresh("alice"))


def test_changed_bytes_give_an_error_or_the_right_answer(tmp_path):
    verdicts = change_bytes(tmp_path, 40)
    assert set(verdicts) <= {"every answer right", "error"}
    assert verdicts["error"] > 20


@ON_SQLITE
def test_a_record_cannot_hide_behind_its_id(auth, rows):
    rows.sql("INSERT INTO bioauth_records (id, kind, tag) VALUES (?, 9, 'x')", -(2**63))
    assert not auth.check()
    with pytest.raises(TamperError):
        auth.rotate_key(Key.generate())
    auth.repair()
    assert auth.check()


def test_a_revoked_token_put_back_does_not_authenticate(auth, rows):
    secret = auth.tokens.create("desk", "admin")
    name = hashlib.sha256(secret.encode()).hexdigest()
    token, settings = rows.get(Kind.TOKEN, name), rows.get(Kind.SETTINGS)
    auth.tokens.revoke("desk")
    rows.put(Kind.TOKEN, name, token)
    assert (auth.tokens.authenticate(secret), auth.tokens.list()) == (None, [])
    rows.put(Kind.SETTINGS, "", settings)
    with pytest.raises(TamperError):
        auth.tokens.authenticate(secret)


def test_every_head_knows_the_latest_settings(auth):
    auth.tokens.create("door", "terminal")  # unlike an enrolment, no refit follows it
    with auth._store.read() as view:
        assert {view.audit_log.head(shard).revision for shard in range(16)} == {
            view.settings.revision
        }


def test_an_old_index_segment_is_not_used(auth, rows, fresh):
    with auth._store.write() as transaction:
        transaction.put_segment(0, b"before dave", transaction.users.feed.cursor)
        assert transaction.segment(0) == b"before dave"
    old = rows.get(Kind.SEGMENT, "0")
    auth.enroll("dave", fresh("mallory"))
    rows.put(Kind.SEGMENT, "0", old)
    with auth._store.read() as view:
        assert view.segment(0) is None


def test_check_tests_that_records_belong_together(auth):
    with auth._store.write() as transaction:
        transaction.records.put(Kind.TEMPLATE, "alice", b"not what the guard names")
    assert not auth.check()


def test_a_user_whose_records_are_hidden_can_be_removed(auth, rows):
    for kind in (Kind.USER_STATE, Kind.TEMPLATE):
        rows.delete(kind, "bob")
    auth.remove("bob")
    assert auth.users() == ["alice", "carol"]


def test_settings_from_before_a_site_model_was_saved_are_refused_on_every_chain(auth, rows, fresh):
    old = [(kind, "", rows.get(kind)) for kind in (Kind.SETTINGS, Kind.CALIBRATION)]
    with auth._store.learning() as transaction:
        auth._engine.note(transaction, ["alice"])
    for row in old:
        rows.put(*row)
    for name in ("alice", "bob", "carol"):
        with pytest.raises(TamperError, match="older settings"):
            auth.verify(name, fresh(name))
    with pytest.raises(TamperError, match="older settings"):
        auth.add_badge("alice", "7")  # which would otherwise write a new revision to every head


@pytest.mark.parametrize("change", ["a token", "the site model"])
def test_a_change_of_settings_does_not_wipe_out_the_signs_of_a_rollback(auth, rows, change):
    old = [(Kind.SETTINGS, "", rows.get(Kind.SETTINGS)), (Kind.HEAD, "0", rows.get(Kind.HEAD, "0"))]
    position = rows.sql("SELECT max(position) FROM bioauth_audit WHERE shard = 0")[0][0]
    auth.tokens.create("first", "terminal")
    for row in old:
        rows.put(*row)
    rows.sql("DELETE FROM bioauth_audit WHERE shard = 0 AND position > ?", position or 0)

    def save_site_model():
        with auth._store.learning() as transaction:
            auth._engine.note(transaction, ["alice"])

    changes = {
        "a token": lambda: auth.tokens.create("second", "terminal"),
        "the site model": save_site_model,
    }
    with pytest.raises(TamperError, match="older settings"):
        changes[change]()
