"""Badges in the store: issuing, revoking, looking up, and what a restore or a repair does."""

import pytest

from bioauth import Authenticator, Badge, Caller, Key, Outcome
from bioauth._service.claims import resolve
from bioauth._service.people._badges import add_badge, held_badges, holder_of
from bioauth._service.upkeep import restore_backup
from bioauth.errors import InputError, TamperError, UnknownUserError
from bioauth.store._records import Kind
from bioauth.store.backends.database import Session
from tests.store.fixtures import ON_SQLITE

RECEPTION = Caller("reception")


def whose(auth, number, default_user=None):
    with auth._store.attempt() as transaction:
        claim = resolve(transaction, Badge(number, default_user))
        transaction.audit_log.record("verify")
    return claim.user_id or claim.standing


def test_a_person_has_several_badges_and_every_process_sees_a_revocation(
    auth, location, key, fresh
):
    auth.add_badge("alice", "7-1007")
    auth.add_badge("alice", "0A1B2C3D")
    with Authenticator.open(location, key, warm=False) as door:
        assert door.verify(Badge("7-1007"), fresh("alice"))
        assert auth.revoke_badge("7-1007") == "alice"
        assert not door.verify(Badge("7-1007"), fresh("alice"))
        assert door.verify(Badge("0A1B2C3D"), fresh("alice"))
    assert list(held_badges(auth._store)) == [("alice", "0A1B2C3D")]
    assert auth.check()


@ON_SQLITE
def test_case_spaces_and_leading_zeros_match_but_other_digits_do_not(auth):
    auth.add_badge("alice", "7-1007")
    auth.add_badge("bob", "0a1b")
    auth.add_badge("carol", "000")
    for spelling in ("007-01007", " 7-1007\u200b", "\uff17-1007"):
        assert whose(auth, spelling) == "alice"
    assert (whose(auth, "A1B"), whose(auth, "0")) == ("bob", "carol")
    assert {whose(auth, other) for other in ("71007", "70-1007", "a01b")} == {"unknown_badge"}


@ON_SQLITE
def test_a_badge_has_one_holder_who_must_exist(auth):
    auth.add_badge("alice", "1007")
    auth.add_badge("alice", "01007")
    with pytest.raises(InputError, match="belongs to 'alice'"):
        auth.add_badge("bob", "001007")
    with pytest.raises(UnknownUserError):
        auth.add_badge("mallory", "2")
    with pytest.raises(InputError, match="must be text"):
        auth.add_badge("bob", 1008)
    assert (auth.user("alice").badges, auth.user("bob").badges) == (("1007",), ())


@ON_SQLITE
def test_a_doors_own_list_counts_only_for_a_badge_that_the_store_never_knew(auth):
    assert whose(auth, "1", default_user="bob") == "bob"
    auth.add_badge("alice", "1")
    assert whose(auth, "1", default_user="bob") == "alice"
    auth.remove("alice")
    assert auth.revoke_badge("2") is None
    assert {whose(auth, number, default_user="bob") for number in "12"} == {"revoked_badge"}


@ON_SQLITE
def test_putting_back_old_records_does_not_revive_a_badge(auth, rows):
    auth.add_badge("alice", "1007")
    badge, state = rows.get(Kind.BADGE, "1007"), rows.get(Kind.USER_STATE, "alice")
    auth.revoke_badge("1007")
    rows.put(Kind.BADGE, "1007", badge)
    assert whose(auth, "1007") == "revoked_badge"
    rows.put(Kind.USER_STATE, "alice", state)
    with pytest.raises(TamperError):
        whose(auth, "1007")


def test_a_badge_that_is_nobodys_costs_as_many_queries(auth, monkeypatch):
    auth.add_badge("alice", "1")
    auth.revoke_badge("2")
    queries, original = [], Session.rows
    monkeypatch.setattr(Session, "rows", lambda *given: queries.append(1) or original(*given))
    counts = set()
    for number in "123":
        queries.clear()
        whose(auth, number)
        counts.add(len(queries))
    assert len(counts) == 1


@ON_SQLITE
def test_no_whole_number_is_in_the_file_or_the_audit_log(auth, location, tmp_path):
    auth.add_badge("alice", "31415926535")
    auth.revoke_badge("31415926535")
    assert [entry.detail for entry in auth.audit(limit=2)] == ["ending in 535"] * 2
    assert not any(b"31415926535" in file.read_bytes() for file in tmp_path.iterdir())


@ON_SQLITE
def test_a_restricted_caller_cannot_reissue_a_lost_badge_or_serve_the_exempt(auth):
    auth.add_badge("alice", "lost")
    auth.revoke_badge("lost")
    auth.update_user("guest", exempt=True)
    with pytest.raises(InputError, match="was revoked"):
        add_badge(auth._store, "bob", "lost", RECEPTION, restricted=True)
    with pytest.raises(InputError, match="is exempt"):
        add_badge(auth._store, "guest", "new", RECEPTION, restricted=True)
    auth.add_badge("alice", "lost")
    assert holder_of(auth._store, "lost") == "alice"


@ON_SQLITE
def test_a_restricted_callers_badge_teaches_nothing_until_the_heartbeat_has_passed(
    auth, fresh, clock
):
    add_badge(auth._store, "alice", "9", RECEPTION, restricted=True)
    clock.now += 86_400
    assert not auth.confirm(auth.verify(Badge("9"), fresh("mallory")).attempt_id)
    assert not auth.confirm(auth.verify(Badge("9"), fresh("alice")).attempt_id)
    assert auth.confirm(auth.verify(Badge("9"), fresh("alice")).attempt_id)


@ON_SQLITE
def test_an_attempt_with_a_badge_cannot_be_confirmed_after_its_revocation(auth, fresh):
    auth.add_badge("alice", "9")
    refusal = auth.verify(Badge("9"), fresh("mallory"))
    auth.revoke_badge("9")
    assert not auth.confirm(refusal.attempt_id)
    assert auth.user("alice").failures == 1


@ON_SQLITE
def test_confirming_an_unknown_badge_keeps_its_number_out_of_the_log(auth, fresh):
    door = Caller("door", terminal=True)
    refusal = auth.verify(Badge("31415"), fresh("mallory"), caller=door)
    assert refusal.outcome is Outcome.NO_MATCH
    auth.confirm(refusal.attempt_id)
    entry = auth.audit(limit=1)[0]
    assert (entry.action, entry.user_id, entry.outcome) == ("confirm", None, "unknown_user")


@pytest.mark.parametrize("damaged", [None, Kind.USER_STATE, Kind.BADGE])
def test_a_restore_revives_no_badge_and_lifts_no_suspension(
    auth, location, key, rows, tmp_path, monkeypatch, damaged
):
    monkeypatch.chdir(tmp_path)  # where a restore keeps the old store of PostgreSQL
    for user, number in [("alice", "lost"), ("alice", "kept"), ("bob", "moved")]:
        auth.add_badge(user, number)
    auth.update_user("guest", exempt=True)
    auth.update_user("leaver", name="Left Since")
    auth.backup(tmp_path / "monday.db")
    for number in ("lost", "moved", "listed"):
        auth.revoke_badge(number)
    auth.add_badge("carol", "moved")
    auth.update_user("alice", suspended=True)
    auth.update_user("guest", exempt=False)
    auth.remove("leaver")
    if damaged:
        rows.flip(damaged, "lost" if damaged is Kind.BADGE else "alice")
    done = restore_backup(location, key, tmp_path / "monday.db", key, force=False, apply=True)
    found = done.differences
    assert list(held_badges(auth._store)) == [("alice", "kept")]
    assert {whose(auth, number, "bob") for number in ("lost", "moved", "listed")} == {
        "revoked_badge"
    }
    assert auth.user("alice").suspended
    assert not auth.user("guest").exempt
    assert (found.still_restricted, found.lost_badges) == (["alice", "bob", "guest"], ["carol"])
    assert found.still_removed == ["leaver"]
    assert auth.check()


def test_a_repair_mends_a_badge_record_and_frees_a_dropped_persons_badge(auth, rows):
    auth.update_user("guest", name="Guest")
    auth.update_user("new", name="New Hire")
    for user in ("alice", "guest", "new"):
        auth.add_badge(user, f"of-{user}")
    rows.flip(Kind.BADGE, "of-alice")
    rows.flip(Kind.USER_STATE, "guest")
    assert auth.repair() == ("guest",)
    assert [whose(auth, f"of-{user}") for user in ("alice", "guest", "new")] == [
        "alice",
        "revoked_badge",
        "new",
    ]
    assert auth.check()


def test_badges_and_details_outlast_a_rotation_and_a_copy(auth, tmp_path):
    auth.update_user("guest", name="Zoë", exempt=True)
    auth.add_badge("guest", "5")
    before = auth.user("guest")
    auth.rotate_key(new_key := Key.generate())
    auth.copy_to(tmp_path / "copy.db")
    with Authenticator.open(tmp_path / "copy.db", new_key, warm=False) as copy:
        assert (copy.user("guest"), whose(copy, "5")) == (before, "guest")
