import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

import bioauth
from bioauth import InputError, Recording
from bioauth.codecs import _aztec, _multiquadric, compress, compression_ratio, decompress, prd
from bioauth.io import read_bytes
from bioauth.simulate import Person

HERE = Path(__file__).parent
each_method = pytest.mark.parametrize("method", ["aztec", "mq"])


@pytest.fixture(scope="module")
def ecg():
    return Person(3).ecg(10, 360, leads=["I", "V2"])


def test_the_worked_example_of_aztec():
    samples = [995] * 8 + [1000, 997, 995, 994, 992, 993, 992, 989, 988, 987, 990, 993, 989]
    lengths, values = _aztec.encode(np.array(samples, float), 4.0)
    expected = [(7, 995), (-1, 1000), (-2, 995), (4, 993.5), (-2, 988)]
    assert list(zip(lengths, values[1:], strict=True))[:5] == expected
    drawn = [995] * 8 + [1000, 997.5, 995] + [993.5] * 4 + [990.75, 988]
    assert _aztec.decode(lengths, values)[:17].tolist() == drawn


def test_blocks_stay_close_to_one_multiquadric_through_all_points():
    rng = np.random.default_rng(0)
    lengths, values = rng.integers(1, 20, 99), rng.normal(size=100)
    points = np.cumsum([0, *lengths])
    basis = np.hypot(np.arange(points[-1] + 1)[:, None] - points, 0.5)
    curve = _multiquadric.decode(lengths, values)
    assert_allclose(curve[points], values, atol=1e-9)
    assert_allclose(curve, basis @ np.linalg.solve(basis[points], values), atol=5e-3)


def test_prd_removes_the_mean_and_takes_the_worst_lead():
    original = np.array([[1001, 1], [999, -1]])
    assert prd(Recording(original, 1), Recording(original + np.array([0.5, 0.1]), 1)) == 50


@each_method
@pytest.mark.parametrize("max_prd", [0.1, 2, 9])
def test_the_loss_is_close_under_what_was_asked(ecg, method, max_prd):
    restored = decompress(compress(ecg, method=method, max_prd=max_prd))
    assert (restored.fs, restored.modality, restored.leads) == (360, "ecg", ("I", "V2"))
    assert 0.9 * max_prd < prd(ecg, restored) <= max_prd


@each_method
def test_the_ratio_is_close_over_what_was_asked(ecg, method):
    data = compress(ecg, method=method, ratio=10)
    assert 10 <= compression_ratio(ecg, data) == ecg.samples.size * 11 / (8 * len(data)) < 11


@each_method
@given(
    arrays(np.float64, st.integers(1, 80), elements=st.integers(-999, 999) | st.just(np.nan)),
    st.sampled_from([1e-9, 1, 1e9]),
    st.sampled_from([0.01, 5, 100]),
)
def test_any_samples_keep_the_bound_and_their_gaps(method, samples, gain, max_prd):
    recording = Recording(gain * (samples + 5000), 128.5, "pcg")
    restored = read_bytes(compress(recording, method=method, max_prd=max_prd))
    assert (restored.fs, restored.modality, restored.leads) == (128.5, "pcg", None)
    assert_array_equal(np.isnan(restored.samples), np.isnan(samples))
    assert prd(recording, restored) <= max_prd


def test_a_long_recording():
    recording = Recording(np.random.default_rng(0).normal(size=60_000), 250)
    assert prd(recording, decompress(compress(recording))) <= 5


@each_method
def test_files_of_version_1_open_for_ever(method):
    """Simulated, and written once. Never write these files again."""
    recording = bioauth.read(HERE / f"version-1-{method}.bhz")
    assert (recording.fs, recording.modality, recording.leads) == (250.5, "ecg", ("I", "V2"))
    with np.load(HERE / "version-1-samples.npz") as expected:
        assert_allclose(recording.samples, expected[method], atol=1e-6)


def test_every_cut_and_every_damaged_byte_is_an_error():
    data = (HERE / "version-1-mq.bhz").read_bytes()
    for at in range(1, len(data)):
        with pytest.raises(InputError, match="cut or damaged"):
            decompress(data[:at])
        with pytest.raises(InputError, match=r"cut or damaged|not written by"):
            decompress(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])


@pytest.mark.parametrize(
    ("at", "field", "message"),
    [
        (4, b"\2", "newer release"),
        (16, struct.pack("<I", 2**32 - 1), "limit"),
        (16, struct.pack("<I", 2_000_000), "contradict"),
        (36, struct.pack("<I", 2**32 - 1), "contradict"),
    ],
)
def test_a_right_checksum_does_not_make_counts_true(at, field, message):
    body = bytearray((HERE / "version-1-mq.bhz").read_bytes()[:-4])
    body[at : at + len(field)] = field
    with pytest.raises(InputError, match=message):
        read_bytes(bytes(body) + struct.pack("<I", zlib.crc32(body)))


@pytest.mark.parametrize(
    "options",
    [{"method": "zip"}, {"max_prd": 0}, {"max_prd": np.nan}, {"max_prd": 5, "ratio": 5}],
    ids=str,
)
def test_bad_arguments(ecg, options):
    with pytest.raises(InputError):
        compress(ecg, **options)


def test_a_ratio_out_of_reach(ecg):
    with pytest.raises(InputError, match="Ask for less"):
        compress(ecg, ratio=1000)


@each_method
def test_a_minute_of_mit_bih(data, method):
    recording = Recording(bioauth.read(data / "mitdb/101").samples[:21_600, 0], 360)
    assert compression_ratio(recording, compress(recording, method=method, max_prd=9)) > 8
