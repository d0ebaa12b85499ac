"""Names, end dates, suspension and exemption, people without a template, and finding people."""

import json
import time
from datetime import UTC, date, datetime, timedelta

import pytest

from bioauth import Caller
from bioauth._service.people._admin import add_person, remove_users
from bioauth._service.people._listing import lookalikes, user_page
from bioauth._service.reports import people_matching
from bioauth.errors import InputError, TamperError, UnknownUserError, UserExistsError
from bioauth.store._records import Kind
from tests.store.fixtures import ON_SQLITE

DAY = 86_400


def found(auth, **question):
    return [one.user_id for one in user_page(auth._store, 50, **question).users]


@pytest.mark.parametrize(
    "change", [{"suspended": True}, {"exempt": True}, {"valid_until": date(2020, 1, 1)}]
)
@ON_SQLITE
def test_a_restricted_person_is_neither_accepted_nor_named(auth, fresh, change):
    auth.update_user("alice", **change)
    assert not auth.verify("alice", fresh("alice"))
    assert auth.identify(fresh("alice")).user_id is None
    auth.update_user("alice", suspended=False, exempt=False, valid_until=None)
    assert auth.verify("alice", fresh("alice"))


@ON_SQLITE
def test_an_update_changes_only_what_is_given(auth):
    end = datetime(2031, 5, 6, 7, 8, tzinfo=UTC)
    auth.update_user("alice", name=" Alice Ng ", valid_until=end.replace(tzinfo=None))
    person = auth.update_user("alice", suspended=True, caller=Caller("desk"))
    assert (person.name, person.valid_until, person.suspended) == ("Alice Ng", end, True)
    assert person == auth.user("alice")
    assert [(entry.actor, entry.detail) for entry in auth.audit(limit=1)] == [("desk", "suspended")]
    assert "Alice Ng" not in repr(auth.audit())


@ON_SQLITE
def test_a_date_lasts_to_the_end_of_that_day_in_local_time(auth, clock):
    today = datetime.fromtimestamp(clock.now).date()
    midnight = time.mktime((today + timedelta(days=1)).timetuple())
    auth.update_user("alice", valid_until=today)
    clock.now = midnight - 1
    assert not auth.user("alice").expired
    clock.now = midnight
    assert auth.user("alice").expired


@ON_SQLITE
@pytest.mark.parametrize(
    "bad", [{"suspended": "no"}, {"exempt": None}, {"valid_until": "2030-01-01"}, {"name": "a\nb"}]
)
def test_a_bad_value_changes_nothing(auth, bad):
    before = auth.user("alice")
    with pytest.raises(InputError):
        auth.update_user("alice", **{"name": "Alice"} | bad)
    assert auth.user("alice") == before


@ON_SQLITE
def test_a_misspelt_id_is_not_suspended_in_silence(auth):
    with pytest.raises(UnknownUserError):
        auth.update_user("alcie", suspended=True, name="Alice")
    with pytest.raises(UserExistsError):
        add_person(auth._store, "alice", Caller())


def test_people_without_a_template_leave_matching_as_it_was(auth, fresh):
    def matching():
        with auth._store.read() as view:
            stored = view.settings.calibration, view.users.feed.cursor, view.users.everyone()
        return stored, auth.users(), auth.status().users, auth.identify(fresh("bob")).threshold

    before = matching()
    for number in range(40):
        auth.update_user(f"new {number}", name="New Hire")
    auth.remove("new 0")
    assert matching() == before
    assert not auth.verify("new 1", fresh("mallory"))
    assert auth.check()


def test_enrolling_keeps_what_was_set_before_and_replacing_lifts_no_suspension(auth, fresh):
    auth.update_user("dave", name="Dave")
    auth.add_badge("dave", "4")
    assert found(auth, only="not_enrolled") == ["dave"]
    auth.enroll("dave", fresh("mallory"))
    assert auth.identify(fresh("mallory")).user_id == "dave"
    auth.update_user("dave", suspended=True)
    auth.enroll("dave", fresh("mallory"), replace=True)
    dave = auth.user("dave")
    assert (dave.name, dave.badges, dave.has_template, dave.suspended) == ("Dave", ("4",), 1, 1)
    assert (found(auth, only="not_enrolled"), found(auth, only="suspended")) == ([], ["dave"])
    assert auth.check()


@ON_SQLITE
def test_a_suspension_cannot_be_lifted_by_putting_back_an_old_record(auth, rows, fresh):
    old = rows.get(Kind.USER_STATE, "alice")
    auth.update_user("alice", suspended=True)
    rows.put(Kind.USER_STATE, "alice", old)
    with pytest.raises(TamperError):
        auth.verify("alice", fresh("alice"))


@ON_SQLITE
def test_an_attempt_from_before_a_suspension_clears_no_failure(auth, fresh):
    refusal = auth.verify("alice", fresh("mallory"))
    auth.update_user("alice", suspended=True)
    assert not auth.confirm(refusal.attempt_id)
    assert auth.user("alice").failures == 1


def test_leavers_go_together_and_a_misspelt_one_is_pointed_out(auth):
    auth.update_user("guest", exempt=True)
    leavers = ["alice", "guest", "Bob", "nobody", "alice"]
    planned = remove_users(auth._engine, leavers, Caller(), dry_run=True)
    assert len(found(auth)) == 4
    assert remove_users(auth._engine, leavers, Caller()) == planned
    assert (planned.removed, planned.misspelt) == (("alice", "guest"), {"Bob": "bob"})
    assert found(auth) == ["bob", "carol"]
    assert auth.check()


@ON_SQLITE
@pytest.mark.parametrize("how", ["remove", "replace", "add first"])
def test_an_export_holds_nothing_of_the_ids_previous_holder(auth, fresh, clock, how):
    clock.now += 365 * DAY  # so that the previous holder's entries seem to be the newest
    auth.verify("alice", fresh("alice"), caller=Caller("old door"))
    clock.now -= 365 * DAY
    if how != "replace":
        auth.remove("alice")
        auth.verify("alice", fresh("alice"), caller=Caller("old door"))
    if how == "add first":
        auth.update_user("alice", name="The New Alice")
    auth.enroll("alice", fresh("mallory"), replace=how == "replace", consent=True)
    auth.verify("alice", fresh("mallory"), caller=Caller("new door"))
    held = auth.export("alice")
    own = ["add_user"] * (how == "add first") + ["consent", "enroll", "verify", "export"]
    assert [entry["action"] for entry in held["audit"]] == own
    assert held["audit_withheld"] >= 2
    auth.remove("alice")
    assert "old door" not in json.dumps([held, auth.export("alice")])


@ON_SQLITE
def test_names_are_found_from_plain_typing(auth):
    typed = {
        "Łukasz Żak": ["lukasz", "ZAK luk"],
        "Søren Åberg": ["soren", "soeren", "aberg", "Søren"],
        "Siobhán O\u2019Brien": ["obrien", "o'brien", "O Brien"],
        "Müller, Zoë": ["zoe muller", "Muller, Zoe", "mueller", "Mu\u0308ller"],
        "İpek Yıldız": ["ipek yildiz"],
        "Þóra Strauß": ["thora strauss"],
        "علی کریمی": ["\u0639\u0644\u064a"],
        "Tom Walker": ["tom walker ", "TomWalker"],
    }
    for number, name in enumerate(typed):
        auth.update_user(f"p{number}", name=name)
    for number, searches in enumerate(typed.values()):
        for search in searches:
            assert found(auth, search=search) == [f"p{number}"], search
    assert found(auth, search="%") == found(auth, search="zoe walker") == []
    auth.update_user("p7", name=None)
    assert found(auth, search="walker") == []


@ON_SQLITE
def test_an_exact_id_is_offered_first(auth):
    auth.update_user("al", name="Al")
    auth.update_user("aal", name="Aal")
    assert [choice.id for choice in people_matching(auth._store, "al")][:2] == ["al", "aal"]


@ON_SQLITE
def test_people_who_differ_only_in_spaces_case_or_invisible_characters_are_pointed_out(auth):
    for user_id in ("Alice", "ali\u200bce", "alicé", "a-lice"):
        auth.update_user(user_id, exempt=True)
    auth.update_user("bob", name="Tom Walker")
    auth.update_user("carol", name="tom  walker")
    alike = user_page(auth._store, 50).lookalikes
    assert alike["alice"] == ["Alice", "ali\u200bce"]
    assert alike.keys() == {"alice", "Alice", "ali\u200bce", "bob", "carol"}
    assert lookalikes(auth._store, "TomWalker ") == ["bob", "carol"]


def test_recent_failures_stay_listed_after_the_wait_is_over(auth, fresh, clock):
    for _ in range(auth.policy.max_failures):
        auth.verify("alice", fresh("mallory"))
    auth.verify("bob", fresh("mallory"))
    assert found(auth, only="locked") == ["alice"]
    clock.now += 600
    assert (found(auth, only="locked"), found(auth, only="failures")) == ([], ["alice", "bob"])
    auth.unlock("alice")
    assert found(auth, only="failures") == ["bob"]
    clock.now += 8 * DAY
    assert found(auth, only="failures") == []
