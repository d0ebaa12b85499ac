import threading
from dataclasses import replace

import pytest

from bioauth import Authenticator, Key, Policy
from bioauth._service import learn_site
from bioauth._service.upkeep import restore_backup
from bioauth.errors import CalibrationError
from bioauth.evaluation import evaluate
from bioauth.simulate import Person
from bioauth.store._records import Kind
from tests.service.test_enrolment import stored, write_manifest
from tests.store.fixtures import Rows

KEY, POLICY = Key.generate(), Policy(fmr=1e-2, detect_replay=False, max_failures=None)


@pytest.fixture
def site(tmp_path):
    with Authenticator.create(tmp_path / "site.db", KEY, policy=POLICY, warm=False) as auth:
        yield auth


def enrol(auth, seeds):
    return [auth.enroll(f"p{seed}", Person(seed).ecg(10)) for seed in seeds]


def score(auth):
    return auth.verify("p0", Person(0).ecg(10, day=1)).score


def calibration(auth):
    with auth._store.read() as snapshot:
        return auth._engine.calibration(snapshot)


def test_what_is_learned_is_in_force_at_once_everywhere_and_audited(site, tmp_path):
    with Authenticator.open(tmp_path / "site.db", KEY, warm=False) as other:
        enrol(site, [0])
        alone = score(other)
        enrol(site, range(1, 6))
        assert score(other) == score(site) != alone
    assert site.status().calibration.kind == "site"
    assert [e.detail for e in site.audit() if e.action == "learn_site"][-1] == "6 people"
    assert site.check()


def test_freezing_keeps_the_scores_and_thawing_catches_up(site):
    enrol(site, range(6))
    site.set_policy(replace(POLICY, learn_site=False))
    frozen = score(site)
    enrol(site, range(6, 12))
    assert score(site) == frozen
    assert any("--learn-site" in warning for warning in site.status().warnings)
    site.set_policy(POLICY)
    assert calibration(site).fit.people == 12


def test_a_user_removed_while_the_store_learns_does_not_come_back(site, monkeypatch):
    enrol(site, range(6))
    relearned, removal = learn_site.relearned, threading.Thread(target=site.remove, args=["p3"])

    def slowly(*arguments, **options):
        if removal.ident is None:
            removal.start()
            removal.join()  # which also shows that learning holds no lock
        return relearned(*arguments, **options)

    monkeypatch.setattr(learn_site, "relearned", slowly)
    enrol(site, [6])
    assert calibration(site).fit.owners == set(site.users())
    assert b"p3" not in calibration(site).to_bytes()


@pytest.mark.parametrize("size", [1, 40])
def test_enrolling_twice_is_warned_of_by_name(site, size):
    alarms = [text for done in enrol(site, range(size)) for text in done.warnings]
    assert sum("resembles" in text for text in alarms) <= size / 20
    assert "'p0'" in site.enroll("again", Person(0).ecg(take=1)).warnings[0]


def test_a_manifest_adds_sessions_once(site, tmp_path):
    enrol(site, [0])
    manifest = write_manifest(tmp_path, [(f"p{n}", 2, Person(n).ecg(10, day=1)) for n in (0, 1)])
    results = [site.enroll_manifest(manifest, add=True) for _ in range(2)]
    assert [(each.enrolled, each.skipped) for each in results] == [(2, 0), (0, 2)]
    assert stored(site, "p0").recordings == 2


def test_evaluate_calibrate_and_a_store_agree_and_calibrate_can_be_undone(site, tmp_path):
    takes = [(f"q{n}", day, Person(50 + n).ecg(6, day=day)) for n in range(38) for day in (0, 9)]
    manifest = write_manifest(tmp_path, takes)
    enrol(site, range(6))
    before, (lead,) = score(site), (report := site.calibrate(manifest)).leads
    for rates, folds in ((lead.before, None), (lead.after, 5)):
        policy = evaluate(manifest, fmr=1e-2, calibrate_folds=folds).later_day.at_policy
        assert (rates.accepted, rates.false_match_rate) == (policy.accepted.value, policy.fmr.value)
    assert site.status().calibration.fitted == report.better == (score(site) != before)
    if report.better:
        site.undo_calibration()
    assert score(site) == before
    with pytest.raises(CalibrationError, match="no calibration to undo"):
        site.undo_calibration()

    (tmp_path / "first").mkdir()
    with Authenticator.create(tmp_path / "real.db", KEY, policy=POLICY, warm=False) as real:
        real.enroll_manifest(write_manifest(tmp_path / "first", takes[::2]))
        accepted = [bool(real.verify(name, recording)) for name, _, recording in takes[1::2]]
    assert sum(accepted) / len(accepted) == lead.before.accepted


def test_one_who_was_only_about_to_join_the_sample_is_erased_too(site, monkeypatch):
    for module in ("_calibration._state", "_service.learn_site"):
        monkeypatch.setattr(f"bioauth.{module}.SAMPLE_SIZE", 5)
    enrol(site, range(6))
    members = calibration(site).members
    (outsider,) = set(site.users()) - set(members)
    mark, relearned = stored(site, outsider).entries[0].tag, learn_site.relearned

    def meanwhile(*arguments, **options):
        monkeypatch.setattr(learn_site, "relearned", relearned)
        with monkeypatch.context() as patch:  # as if its own turn to learn had yet to come
            patch.setattr("bioauth._service.people._admin.learn_site", lambda _: None)
            site.remove(outsider)
        return relearned(*arguments, **options)

    monkeypatch.setattr(learn_site, "relearned", meanwhile)
    site.remove(members[0])
    assert all(mark not in cohort.tags for cohort in calibration(site).fit.cohorts.values())


def test_a_fit_that_fails_stops_neither_an_enrolment_nor_the_opening(site, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(learn_site, "relearned", lambda *_, **__: 1 / 0)
        enrol(site, range(4))
        Authenticator.open(tmp_path / "site.db", KEY, warm=False).close()
    enrol(site, [4])
    assert calibration(site).fit.people == 5


@pytest.mark.parametrize("mend", ["repair", "restore"])
def test_a_fit_that_upkeep_voids_is_made_again_at_once(site, tmp_path, mend):
    enrol(site, range(9))
    site.backup(tmp_path / "monday.db")
    rows = Rows(site, tmp_path / "site.db")
    for name in site.users()[:5]:
        site.remove(name) if mend == "restore" else rows.flip(Kind.TEMPLATE, name)
    if mend == "restore":
        backup = tmp_path / "monday.db"
        restore_backup(tmp_path / "site.db", KEY, backup, KEY, force=False, apply=True)
    else:
        site.repair()
    assert calibration(site).fit.owners == set(site.users())
