import subprocess
import sys
import threading
from datetime import datetime
from itertools import count

import numpy as np
import pytest

from bioauth import Authenticator, Key
from bioauth._service.bulk._measure import measure_entries
from bioauth.errors import InputError, PoorSignalError
from bioauth.io._manifest import read_manifest
from bioauth.simulate import Person

RATES = [55, 70, 85, 100, 115, 130]


@pytest.fixture
def manifest(tmp_path):
    for seed, rate in enumerate(RATES):
        np.savetxt(tmp_path / f"{rate}.csv", Person(seed).ecg(10, heart_rate=rate).samples)
    np.savetxt(tmp_path / "flat.csv", np.zeros(2500))
    rows = [f"{name}.csv,{name},250" for name in [*RATES, "flat", "missing"]]
    (tmp_path / "manifest.csv").write_text("\n".join(["path,person,fs", *rows]))
    return tmp_path / "manifest.csv"


@pytest.mark.parametrize("workers", [None, 1, 3])
def test_results_come_in_order_with_refusals_in_their_place(manifest, workers):
    *readings, flat, missing = measure_entries(read_manifest(manifest), 190, workers)
    assert [reading.heart_rate for reading in readings] == pytest.approx(RATES, rel=0.06)
    assert isinstance(flat, PoorSignalError)
    assert isinstance(missing, InputError)


def test_it_reads_little_ahead_and_stops_when_closed(manifest):
    entry, taken = read_manifest(manifest)[0], count()
    results = measure_entries((entry for _ in taken), 190, 2)
    next(results)
    results.close()
    assert next(taken) < 50
    assert not any("bioauth-measure" in thread.name for thread in threading.enumerate())


@pytest.mark.parametrize("workers", [0, -1, 1.5, True])
def test_workers_must_be_a_count(workers):
    with pytest.raises(InputError, match="workers"):
        next(measure_entries([], 190, workers))


def test_a_script_with_no_main_guard_enrols_and_resumes(manifest):
    script = manifest.with_name("script.py")
    script.write_text("""
import bioauth
with bioauth.Authenticator.create("doors.db", bioauth.Key.generate()) as auth:
    for _ in range(2):
        done = auth.enroll_manifest("manifest.csv", workers=2)
        print(done.enrolled, done.skipped, *[refusal.user_id for refusal in done.refused])
""")
    output = subprocess.check_output([sys.executable, script], cwd=script.parent, text=True)
    assert output.splitlines() == ["6 0 flat missing", "0 6 flat missing"]


def test_a_manifests_names_consents_and_end_dates_are_used(manifest):
    manifest.write_text(
        "path,person,fs,name,consent,valid_until\n"
        "55.csv,ana,250,Ana Silva,yes,\n55.csv,ana,250,,,2031-12-31\n"
        "70.csv,bo,250,NA,no,\n85.csv,cy,250,Cy,yes,next spring\n"
    )
    with Authenticator.create(manifest.with_name("site.db"), Key.generate(), warm=False) as auth:
        done = auth.enroll_manifest(manifest)
        ana, bo = auth.user("ana"), auth.user("bo")
        assert (ana.name, ana.valid_until) == ("Ana Silva", datetime(2032, 1, 1).astimezone())
        assert (bool(ana.consent), bo.consent, bo.name) == (True, None, None)
        assert "did not consent: bo" in done.warnings[0]
        assert auth.users() == ["ana", "bo"]  # Cy would have had no end date
        assert "'next spring'" in done.refused[0].reason
