import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

import bioauth
from bioauth import BioauthError, Recording, codecs
from bioauth.simulate import Person
from bioauth_cli.compress import compress, decompress


@pytest.fixture(autouse=True)
def probe(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("probe.txt", Person(1).ecg(5, 360).samples)


def run(command, line, **options):
    return CliRunner().invoke(command, line, catch_exceptions=False, **options)


def test_there_and_back():
    result = json.loads(run(compress, "probe.txt a.bhz --fs 360 --max-prd 3 --json").stdout)
    assert result["bytes"] == Path("a.bhz").stat().st_size
    assert run(decompress, "a.bhz back.csv").stdout == "Wrote back.csv: 5.0 s at 360 Hz.\n"
    loss = codecs.prd(bioauth.read("probe.txt", fs=360), bioauth.read("back.csv"))
    assert loss == pytest.approx(result["prd"])
    assert loss <= 3


def test_only_a_compressed_file_is_decompressed():
    with pytest.raises(BioauthError, match="not written by bioauth compress"):
        run(decompress, "probe.txt a.csv")


def test_through_pipes():
    packed = run(compress, "- - --fs 360", input=Path("probe.txt").read_bytes()).stdout_bytes
    assert run(decompress, "- -", input=packed).stdout.count("\n") == 1801


@pytest.mark.parametrize(
    ("modality", "leads", "header"),
    [("ecg", ["II", "=ecg()"], "time (s),II,ecg"), ("pcg", ["AV"], "time (s),pcg")],
)
def test_the_csv_keeps_rate_and_modality_and_holds_no_formula(modality, leads, header):
    samples = np.random.default_rng(0).normal(size=(900, len(leads)))
    Path("a.bhz").write_bytes(codecs.compress(Recording(samples, 512.508, modality, leads)))
    run(decompress, "a.bhz a.csv")
    assert Path("a.csv").read_text().startswith(header + "\n")
    restored = bioauth.read("a.csv")
    assert (restored.fs, restored.modality) == (512.508, modality)
    assert_allclose(restored.samples, bioauth.read("a.bhz").samples)


@pytest.mark.parametrize("line", ["probe.txt probe.txt --fs 360", "probe.txt a.bhz"])
def test_a_failure_overwrites_and_leaves_nothing(line):
    before = Path("probe.txt").read_bytes()
    with pytest.raises(BioauthError):
        run(compress, line)
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == {"probe.txt": before}
