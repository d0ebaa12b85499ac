"""Importing a list of people as spreadsheets save it, and the badges of a door's file."""

from dataclasses import replace
from datetime import UTC, date, datetime

import pytest

from bioauth import Authenticator, Caller, Key
from bioauth._service.bulk._cells import Dates
from bioauth._service.bulk._people_import import import_badges, import_people
from bioauth._service.people._listing import every_user
from bioauth.errors import InputError

LIST = """user,name,badge,valid_until,exempt,consent
007,"Müller, Zoë",7-1007;7-1008,2031-12-31,,2024-03-05
guest,Ana Silva,0012,,yes,
007,,7-1009,,,
"""


@pytest.fixture
def site(tmp_path):
    with Authenticator.create(tmp_path / "site.db", Key.generate(), warm=False) as auth:
        yield auth


def load(auth, text, encoding="utf-8", **options):
    return import_people(auth._store, text.encode(encoding), Caller("hr"), **options)


def test_a_list_adds_people_with_their_badges_dates_and_consent(auth):
    done = load(auth, LIST + "alice,Alice Ng,,,,\n")
    assert (done.added, done.updated, done.badges, done.problems) == (2, 1, 4, ())
    zoe = auth.user("007")
    assert (zoe.name, zoe.badges) == ("Müller, Zoë", ("7-1007", "7-1008", "7-1009"))
    assert zoe.valid_until == datetime(2032, 1, 1).astimezone()
    assert (zoe.consent.time, zoe.consent.by) == (datetime(2024, 3, 5).astimezone(), "hr")
    assert (zoe.has_template, zoe.exempt, auth.user("guest").exempt) == (False, False, True)
    assert auth.user("alice").has_template
    assert auth.check()


def test_a_dry_run_says_the_same_and_writes_nothing(site):
    head = site.check().head
    planned = load(site, LIST + "bad,,,someday,,\n", dry_run=True)
    assert site.check().head == head
    assert load(site, LIST + "bad,,,someday,,\n") == replace(planned, dry_run=False)


def test_a_second_run_changes_nothing_and_revives_no_badge_or_suspended_person(site):
    load(site, LIST)
    site.revoke_badge("7-1007")
    site.update_user("007", suspended=True)
    head = site.check().head
    again = load(site, LIST)
    assert (again.unchanged, again.problems, site.check().head) == (2, (), head)
    assert "'7-1007' was revoked" in again.notes[0]


def test_a_personnel_systems_headings_and_a_european_spreadsheet_are_read(site):
    text = (
        "Staff list\r\n\r\nEmployee ID;First name;Surname;Card No.;Expiry date;Department\r\n"
        '="0042";Søren;Åberg;1007.0;01/02/2031;Lab\r\n43;Na;Li;NA;31/12/2031;Lab\r\n'
    )
    done = load(site, text, "cp1252")
    assert done.notes == ("These columns were not used: department.",)
    assert [(one.user_id, one.name, one.badges) for one in every_user(site._store)] == [
        ("0042", "Søren Åberg", ("1007",)),
        ("43", "Na Li", ()),
    ]
    assert site.user("0042").valid_until == datetime(2031, 2, 2).astimezone()


def test_each_bad_row_is_named_and_the_others_are_applied(site):
    site.update_user("007", name="Known")
    site.add_badge("007", "1")
    rows = {
        ",No Id,,,": "no user id",
        "a,,1.23457E+11,,": "spreadsheet",
        "b,,07-Jan,,": "spreadsheet",
        "c,,,01/02/2031,": "day or the month first",
        "d,,,2031-02-30,": "not a date",
        "e,,,,maybe": "yes or no",
        "f,,01,,": "belongs to '007'",
        "7,,,,": "leading zeros",
        "g,,55,,": "also listed for 'h'",
        "h,,055,,": "also listed for 'g'",
        "i,Müller, Zoë,8,,no": "more cells",
        "good,Another Name,,,": "different name",
        "Good,,,,": "case",
    }
    done = load(site, "\n".join(["user,name,badge,valid_until,exempt", "good,Good,9,,no", *rows]))
    assert [problem.line for problem in done.problems] == list(range(3, 3 + len(rows)))
    for problem, words in zip(done.problems, rows.values(), strict=True):
        assert words in problem.reason
    assert [one.user_id for one in every_user(site._store)] == ["007", "good"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,badge\nAna,1\n", "no column 'user'"),
        ("user,name\n", "no people"),
        ("user,person\na,b\n", "could each be"),
    ],
)
def test_a_list_with_unclear_columns_is_refused_whole(site, text, words):
    with pytest.raises(InputError, match=words):
        load(site, text)


@pytest.mark.parametrize(
    "cell",
    [
        *("2031-12-05", "2031/12/5", "20311205", "05.12.2031", "5-Dec-31", "5 December 2031"),
        *("Dec 5, 2031", "Friday, December 5th, 2031", "2031-12-05 00:00:00"),
    ],
)
def test_the_usual_ways_to_write_a_date_agree(cell):
    assert Dates().end_in(cell) == date(2031, 12, 5)


def test_a_time_keeps_its_zone_and_a_column_shows_whether_the_month_is_first():
    assert Dates().end_in("2031-12-05T18:30+02:00") == datetime(2031, 12, 5, 16, 30, tzinfo=UTC)
    american = Dates(["12/31/2031"])
    assert american.end_in("12/5/2031 6:30 PM") == datetime(2031, 12, 5, 18, 30).astimezone()
    with pytest.raises(InputError, match="day or the month"):
        Dates(["12/31/2031", "31/12/2031"]).end_in("12/5/2031")


def test_a_doors_badges_go_only_to_people_who_exist(site):
    site.update_user("alice", name="Alice")
    holders = {"0a1b": "alice", "1043": "Alice", "1044": "alice ", "5": "zed", "6": 7}
    done = import_badges(site._store, holders, Caller())
    assert site.user("alice").badges == ("0a1b",)
    assert [problem.user_id for problem in done.problems] == [None, "Alice", "alice ", "zed"]
    assert "differs from 'alice'" in done.problems[1].reason
