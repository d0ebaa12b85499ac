import json
import re
from dataclasses import fields
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import bioauth
from bioauth import InputError, Policy
from bioauth.evaluation import evaluate
from bioauth.evaluation._scoring import StoreMethod
from bioauth.evaluation._verdict import verdict
from bioauth.simulate import Person
from bioauth_cli import main

HOSTILE = '<script>alert("$x^{\\bad$")</script>\x1b[2J'


@pytest.fixture(scope="module")
def result(manifest):
    return evaluate(manifest, group_by=["sex"])


def test_days_are_kept_apart(result):
    later, same = result.later_day, result.same_day
    assert (later.genuine_trials, later.impostor_trials) == (16, 16 * 7)
    assert (same.genuine_trials, same.impostor_trials) == (8, 8 * 7)
    assert later.eer.value < 0.2
    assert {sex: rates.attempts for sex, rates in later.groups["sex"].items()} == {"F": 8, "M": 8}


def test_scores_are_those_of_verify(result, manifest, tmp_path):
    def read(name):
        return bioauth.read(manifest.parent / name, fs=250)

    policy = Policy(max_failures=None, detect_replay=False)
    key = bioauth.Key.generate()
    with bioauth.Authenticator.create(tmp_path / "store.db", key, policy=policy) as auth:
        for seed in range(8):
            auth.enroll(f"p{seed}", [read(f"{4 * seed + take}.csv") for take in range(2)])
        for pair in result.later_day.weakest_genuine:
            score = auth.verify(pair.claimed, read(pair.probe)).score
            assert score == pytest.approx(pair.score, rel=1e-4)


def test_visits_are_played_in_order_and_the_verdict_leads(result):
    (visit,) = result.visits
    assert visit.accepted == result.later_day.at_policy.accepted.value
    lines = verdict(result)
    assert lines[1].startswith("There are too few trials") and "about 87 people" in lines[1]
    assert len(lines) == 3


@pytest.mark.parametrize(
    ("options", "genuine", "impostor"),
    [
        ({"where": "sex=F"}, 8, 8 * 3),
        ({"within": "sex"}, 16, 16 * 3),
        ({"probe_recordings": 2}, 8, 8 * 7),
    ],
)
def test_options_change_the_trials(manifest, options, genuine, impostor):
    later = evaluate(manifest, **options).later_day
    assert (later.genuine_trials, later.impostor_trials) == (genuine, impostor)


def test_nobody_is_tested_under_a_calibration_that_saw_them(manifest, monkeypatch):
    seen, scores = [], StoreMethod.rehearse

    def calibrated(self, people, fmr):
        seen.append(set(people))
        return self

    def spied(self, users, attempts):
        seen.append(set(users))
        return scores(self, users, attempts)

    monkeypatch.setattr(StoreMethod, "calibrated", calibrated)
    monkeypatch.setattr(StoreMethod, "rehearse", spied)
    assert evaluate(manifest, calibrate_folds=2).later_day.genuine_trials == 16
    everyone = {f"p{seed}" for seed in range(8)}
    assert [everyone - fitted for fitted in seen[:2]] == seen[2:4]


def test_too_few_people_to_calibrate(manifest):
    with pytest.raises(bioauth.errors.CalibrationError):
        evaluate(manifest, calibrate_folds=2)


def test_refusals_and_duplicates_are_counted(write_manifest, rows):
    flat = {"samples": np.zeros(3000)}
    changed = {0: flat, 1: flat, 6: flat, 10: {"samples": rows[8]["samples"]}}
    result = evaluate(write_manifest([row | changed.get(n, {}) for n, row in enumerate(rows)]))
    assert [(each.path, each.cause) for each in result.refused] == [
        (f"{n}.csv", "flat") for n in (0, 1, 6)
    ]
    later = result.later_day
    assert (later.failure_to_enroll.value, later.failure_to_acquire.value) == (1 / 8, 1 / 16)
    assert (later.attempts, later.genuine_trials) == (16, 13)
    assert result.duplicates == [["8.csv", "10.csv"]]
    assert any("3 of 16" in warning for warning in result.warnings)


def test_a_missed_target_is_announced(manifest, monkeypatch, result):
    monkeypatch.setattr(
        StoreMethod, "rehearse", lambda _, __, tries: np.full((2, len(tries), 8), 9)
    )
    missed = evaluate(manifest, group_by=["sex"])
    assert "is shown not to hold" in verdict(missed)[1]
    assert "more often than the target" in missed.warnings[0]
    assert missed.warnings[1].endswith("within: sex F; sex M.")
    assert "more often than the target" not in result.warnings[0]


def test_an_unreadable_file_stops_the_run_unless_skipped(write_manifest, rows):
    manifest = write_manifest(rows[:8])
    (manifest.parent / "3.csv").unlink()
    with pytest.raises(InputError, match=r"3\.csv"):
        evaluate(manifest)
    assert [each.path for each in evaluate(manifest, skip_unreadable=True).unreadable] == ["3.csv"]


def test_heart_sounds_of_one_day(write_manifest):
    sound = {"session": 1, "fs": 2000, "modality": "pcg"}
    rows = [
        {"samples": Person(seed).pcg(take=take).samples, "person": seed, **sound}
        for seed in range(3)
        for take in range(2)
    ]
    result = evaluate(write_manifest(rows))
    assert (result.later_day, result.same_day.genuine_trials) == (None, 3)
    assert "no later-day" in result.warnings[0]


@pytest.mark.parametrize(
    "options",
    [
        {"method": "best"},
        {"fmr": 2},
        {"sensitivity": 95},
        {"where": ["sex"]},
        {"where": ["height>2"]},
        {"where": ["sex=X"]},
        {"where": ["person=p1"]},
        {"group_by": ["height"]},
        {"group_by": ["session:"]},
        {"group_by": ["session:2,1"]},
        {"group_by": ["session:1,nan"]},
        {"group_by": ["session:1", "session:2"]},
        {"enroll_sessions": 0},
        {"calibrate_folds": 1},
        {"calibrate_folds": 2, "method": "tm"},
    ],
)
def test_bad_options_are_refused(manifest, options):
    with pytest.raises(InputError):
        evaluate(manifest, **options)


def test_every_json_field_is_documented(result):
    manual = (Path(__file__).parents[2] / "docs/reference/evaluation.md").read_text("utf-8")
    later = result.later_day
    parts = result, later, later.at_policy, later.curves, later.eer, later.closest_impostors[0]
    parts += result.visits[0], result.conditions, later.curves.bands["fmr"]
    parts += result.conditions.devices[0], result.conditions.devices[0].fs
    names = {field.name for part in parts for field in fields(part)}
    assert names - set(re.findall(r"`(\w+)`", manual)) == set()


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.sources, self.texts = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_the_command_and_its_report_keep_names_as_text(write_manifest, rows, tmp_path):
    hostile = {"person": HOSTILE, "sex": HOSTILE}
    manifest = write_manifest([r | hostile if r["person"] == "p0" else r for r in rows[:16:2]])
    report = tmp_path / "report.html"
    command = ["evaluate", str(manifest), "--group-by", "sex"]
    shown = CliRunner().invoke(main, [*command, "--report", str(report)], color=True)
    assert shown.exit_code == 0, shown.output
    assert "EER" in shown.stdout and "\x1b" not in shown.output
    page = Page(report.read_text(encoding="utf-8"))
    assert HOSTILE in page.texts and "script" not in page.tags
    assert len(page.sources) == 7 and all(each.startswith("data:") for each in page.sources)

    report.write_text("mine")
    assert CliRunner().invoke(main, [*command, "--report", str(report)]).exit_code == 2
    assert report.read_text() == "mine"
    found = json.loads(CliRunner().invoke(main, [*command, "--json"]).stdout)
    assert HOSTILE in found["later_day"]["groups"]["sex"]
