from pathlib import Path

import pytest

from bioauth import InputError
from bioauth.evaluation._columns import condition, groups
from bioauth.evaluation._corpus import Item
from bioauth.evaluation._protocol import Calendar
from bioauth.io import Entry


def items(sessions, dates=None):
    entries = [
        Entry(
            Path(), "ann", session, columns={"path": str(row), "date": dates[row] if dates else ""}
        )
        for row, session in enumerate(sessions)
    ]
    return [Item(entry, "ecg", b"", 1, None) for entry in entries]


def rows(sessions):
    return [[int(item.name) for item in session] for session in sessions]


@pytest.mark.parametrize(
    ("sessions", "dates", "order"),
    [
        (["10", "9", "1"], None, [2, 1, 0]),
        (["visit 10", "Visit 2"], None, [1, 0]),
        (["pre", "post"], None, [0, 1]),
        (["2024-1-20", "2023-12-31"], None, [1, 0]),
        (["01.02.2024", "02.01.2024"], None, [1, 0]),
        (["01/20/2024", "12/01/2023"], None, [1, 0]),
        (["1", "2"], ["2024-05-01T10:00", "20240401"], [1, 0]),
    ],
)
def test_sessions_are_ordered(sessions, dates, order):
    own = items(sessions, dates)
    assert rows(Calendar(own).sessions(own)) == [[row] for row in order]


def test_a_later_session_on_the_same_date_is_not_a_later_day():
    days = ["2024-01-01", "2024-01-01", "2024-01-02", "2024-01-01", "2024-01-02", "2024-02-01"]
    own = items(["1", "1", "1", "2", "3", "4"], days)
    later, same = Calendar(own).later_day(own), Calendar(own).same_day(own)
    assert (rows(later.enrolment), rows(later.probes)) == ([[0, 1, 2]], [[5]])
    assert (rows(same.enrolment), rows(same.probes)) == ([[0]], [[1], [3]])


def test_several_sessions_enrolled():
    own = items(["1", "2", "3", "3"])
    plan = Calendar(own).later_day(own, 2)
    assert (rows(plan.enrolment), rows(plan.probes)) == ([[0], [1]], [[2, 3]])


@pytest.mark.parametrize("date", ["01/02/2024", "last week", "2024-13-01"])
def test_a_doubtful_date_is_not_guessed(date):
    with pytest.raises(InputError, match="2024-03-31"):
        Calendar(items(["1"], [date]))


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ("age=60", ["60.0"]),
        ("Age >= 10", ["60.0", "100"]),
        ("age<60", ["9"]),
        ("age=9,100", ["9", "100"]),
        ("age!=", ["9", "60.0", "100"]),
    ],
)
def test_filters(text, kept):
    passes = condition(text, {"age": ""})
    assert [age for age in ("9", "60.0", "100", "") if passes({"age": age})] == kept


def test_many_numbers_fall_into_quartiles():
    found = groups([*map(str, range(1, 13)), ""])
    assert list(found) == ["1 to 3", "4 to 6", "7 to 9", "10 to 12", "(blank)"]
    assert groups(["2", "1", "2"]) == {"1": [1], "2": [0, 2]}
