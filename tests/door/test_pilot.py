"""A door with `mode = "pilot"` records what it would have decided, and turns no valid card away."""

import threading

from osdp import LEDColor, events

from bioauth._service.reports._pilot import pilot_report
from bioauth.authenticator import engine_of
from bioauth.door import _backends, check_door
from tests.rigs.door_rig import MAIN, card, colours, until, write_config

PILOT = {"mode": "pilot"}


def actions(auth, action):
    return [entry for entry in auth.audit() if entry.action == action]


def test_every_card_passes_and_no_failure_is_left_behind(backend, site, auth, visits):
    reader, panel, log = site(**PILOT, **backend.tables("verify", pilot="observe"), tries=3)
    assert "NOT ENFORCING" in next(one for one in log.past if one["event"] == "started")["message"]
    for number, outcome in ((2, "no_match"), (1, "accepted"), (2, "no_match")):
        reader.swipe(number)
        assert log.next("observed", "refused").get("outcome") == outcome
    assert until(lambda: len(panel.heard) == 3) and panel.cards() == [card(2), card(1), card(2)]
    assert visits(3)[:2] == [
        ("7-2", "passed_on", "card", "no_match"),
        ("7-1", "passed_on", "card", "accepted"),
    ]
    assert (auth.user("7-2").failures, auth.user("7-2").learned_days) == (0, 0)
    assert {event["mode"] for event in log.past} == {"pilot"}
    entries = actions(auth, "verify") + actions(auth, "visit")
    assert all(entry.pilot for entry in entries)
    assert [len({one.visit for one in entries}), len(entries)] == [3, 7 + 3]
    report = pilot_report(engine_of(auth).store).overall
    assert (report.visits, report.people, report.untouched) == (3, 2, 0)
    assert LEDColor.Red not in colours(reader)


def test_cards_and_keys_pass_while_the_store_or_server_is_away(backend, site, visits):
    reader, panel, log = site(**PILOT, **backend.tables("verify", pilot="observe"))
    backend.leave()
    reader.swipe(2)
    reader.type("7")
    assert log.next("observed", "refused").get("outcome") == "fault"
    until(lambda: panel.heard == [(MAIN, card(2)), (MAIN, events.KeyPress(data=b"7"))])
    backend.come_back()
    assert visits(1) == [("7-2", "passed_on", "card", "fault")]


def test_cards_pass_with_no_store_and_no_sensor_from_the_start(site):
    store = {"path": "absent.db", "key_file": "absent.key"}
    reader, panel, log = site(**PILOT, store=store, sensor={"source": "absent", "fs": 250})
    assert {"store", "sensor"} <= {event.get("part") for event in log.past}
    reader.swipe(2)
    assert until(panel.cards) == [card(2)]


def test_cards_do_not_wait_for_a_decision_that_hangs(site, visits, monkeypatch):
    verify, release = _backends.LocalStore.verify, threading.Event()
    monkeypatch.setattr(
        _backends.LocalStore, "verify", lambda *given: release.wait(30) and verify(*given)
    )
    reader, panel, log = site(**PILOT)
    reader.swipe(2)
    log.next("prompt")
    reader.swipe(3)
    reader.swipe(1)
    until(lambda: panel.cards() == [card(2), card(3), card(1)], 20)
    release.set()
    assert [visit[3] for visit in visits(3)] == ["interrupted", "interrupted", "accepted"]


def test_a_bug_in_an_attempt_does_not_stop_the_pilot(site, monkeypatch):
    monkeypatch.setattr(_backends.LocalStore, "verify", lambda *_: 1 / 0)
    reader, _, log = site(**PILOT)
    for number in (1, 2):
        reader.swipe(number)
        assert log.next("observed")["outcome"] == "fault"


def test_the_prompt_comes_back_after_the_panels_green(site):
    reader, _, _ = site(**PILOT, sensor={"source": "sim:0"})
    reader.swipe(1)
    until(lambda: colours(reader)[-2:] == [LEDColor.Green, LEDColor.Amber])


def test_a_card_that_the_panel_did_not_take_is_withdrawn(site):
    reader, panel, log = site(**PILOT)
    with panel.link.lock:  # it stops polling
        reader.swipe(2)
        log.next("fault", part="panel")
        until(lambda: not log.controller.panel._passed_at)
    log.sound()
    reader.swipe(1)
    assert until(panel.cards) == [card(1)]


def test_a_pilot_learns_only_when_its_file_says_so(backend, auth, door, keyboard):
    tables = keyboard.tables | backend.tables("confirm", pilot="learn")
    for learns in (False, True):
        with door(**PILOT, **tables, pilot_learns=learns) as log:
            keyboard.swipe("7-2")
            log.next("observed")
        assert [(one.user_id, one.pilot) for one in actions(auth, "confirm")] == [
            ("7-2", True)
        ] * learns


def test_without_a_panel_only_valid_badges_are_admitted(backend, auth, door, keyboard, monkeypatch):
    monkeypatch.setenv("GPIOZERO_PIN_FACTORY", "mock")
    auth.update_user("new", name="Not enrolled yet")
    auth.update_user("7-1", suspended=True)
    auth.add_badge("new", "10")
    auth.add_badge("new", "11")
    auth.revoke_badge("11")
    tables = keyboard.tables | backend.tables("verify", pilot="observe")
    with door(**PILOT, **tables, relay={"gpio": 17}) as log:

        def end_of(number):
            keyboard.swipe(number)
            end = log.next("observed", "refused")
            return end.get("why", "admitted")

        assert [end_of(number) for number in ("10", "7-2")] == ["admitted"] * 2
        assert [end_of(number) for number in ("11", "7-1", "999")] == ["invalid_badge"] * 3
        backend.leave()
        assert end_of("10") == "fault"
        backend.come_back()
    assert sum(event["event"] == "admitted" for event in log.past) == 2


def test_the_check_says_that_it_is_not_enforcing(tmp_path, auth, keyboard):
    seen = []
    config = write_config(tmp_path, **PILOT, **keyboard.tables, sensor={"source": "sim:0"})
    assert check_door(config, seen.append) == ({}, True)
    assert "NOT ENFORCING" in seen[0]["message"]
