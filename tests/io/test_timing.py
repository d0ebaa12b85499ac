import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from bioauth import InputError
from bioauth.io import read_bytes

VALUES = np.random.default_rng(0).normal(size=3000).round(3)
ROWS = np.arange(len(VALUES))


def stamped(times, kept=ROWS, digits=6, head="time,ecg", **options):
    rows = (f"{times[n]:.{digits}f},{VALUES[n]}" for n in kept)
    return read_bytes("\n".join([head, *rows]).encode(), **options)


def with_gaps(kept):
    return np.where(np.isin(ROWS, kept), VALUES, np.nan)


@pytest.mark.parametrize("fs", [100, 128, 130, 300, 360, 512, 600, 750, 1000, 1024, 2000])
def test_stamps_rounded_to_milliseconds(fs):
    recording = stamped(ROWS / fs, digits=3)
    assert recording.fs == fs
    assert_array_equal(recording.samples, VALUES)


def test_a_fractional_rate_is_kept():
    assert stamped(ROWS / 512.508).fs == pytest.approx(512.508, abs=1e-3)


@given(jitter=st.floats(0, 3), seed=st.integers(0, 99))
def test_jitter_makes_no_gaps(jitter, seed):
    recording = stamped((ROWS + np.random.default_rng(seed).uniform(-jitter, jitter, 3000)) / 250)
    assert recording.fs == pytest.approx(250, rel=1e-3)
    assert_array_equal(recording.samples, VALUES)


@given(share=st.floats(0, 0.25), jitter=st.floats(0, 0.1), seed=st.integers(0, 99))
def test_dropped_rows_become_missing_samples(share, jitter, seed):
    rng = np.random.default_rng(seed)
    kept = ROWS[(rng.random(3000) >= share) & (abs(ROWS - 1000) > 15) | (ROWS % 2999 == 0)]
    recording = stamped((ROWS + rng.uniform(-jitter, jitter, 3000)) / 250, kept)
    assert recording.fs == pytest.approx(250, rel=1e-4)
    assert_array_equal(recording.samples, with_gaps(kept))


@pytest.mark.parametrize("jitter", [0.25, 0.45, 1])
def test_drops_amid_heavy_jitter_keep_the_time_scale(jitter):
    kept = ROWS[(ROWS % 500 < 480) | (ROWS > 2900)]
    recording = stamped(
        (ROWS + np.random.default_rng(1).uniform(-jitter, jitter, 3000)) / 250, kept
    )
    assert recording.fs == pytest.approx(250, rel=2e-3)
    assert abs(np.isnan(recording.samples).sum() - 100) <= 5


@pytest.mark.parametrize("size", [2, 5, 20, 73])
@pytest.mark.parametrize("spacing", [0, 0.01])
def test_packets_stamped_on_arrival_with_some_lost(size, spacing):
    times = (ROWS // size * size + ROWS % size * spacing) / 250
    assert_array_equal(stamped(times).samples, VALUES)
    kept = ROWS[~np.isin(ROWS // size, [20, 21, 22])]
    recording = stamped(times, kept)
    assert recording.fs == pytest.approx(250, rel=5e-3)
    assert np.isnan(recording.samples).sum() == pytest.approx(3 * size, rel=0.05)


def test_a_counter_that_wraps_shows_drops():
    kept = ROWS[(ROWS % 100 != 47) & (abs(ROWS - 1008) > 3)]
    assert_array_equal(stamped(ROWS % 16, kept, 0, "seq,ecg", fs=250).samples, with_gaps(kept))


def test_newest_row_first():
    assert_array_equal(stamped(ROWS / 250, ROWS[::-1]).samples, VALUES)


@pytest.mark.parametrize("row", [0, 1500, 2999])
def test_a_missing_stamp(row):
    recording = stamped(np.where(row == ROWS, np.nan, ROWS / 250))
    assert recording.fs == 250
    assert_array_equal(recording.samples, VALUES)


def test_a_log_that_starts_in_the_middle_of_a_stamp():
    recording = stamped(np.where(ROWS, 123_400 + 4 * ROWS, 400), digits=0)
    assert (recording.fs, len(recording.samples)) == (250, 3000)


@pytest.mark.parametrize(
    "times",
    [(ROWS + 14_000) % 15_000 / 250, ROWS * 4 % 4096, ROWS * 0, ROWS / 250 + (ROWS > 9) * 1e9],
)
def test_a_broken_clock_needs_the_rate(times):
    with pytest.raises(InputError, match=r"time column.*--fs"):
        stamped(times)
    assert_array_equal(stamped(times, fs=250).samples, VALUES)


def test_the_rate_in_the_file_stands_and_may_not_be_contradicted():
    assert stamped(ROWS / 250, fs=252).fs == 250
    with pytest.raises(InputError, match="250 Hz, but 500 Hz was given"):
        stamped(ROWS / 250, fs=500)


def arrivals(stalls, packet=1, catch_up=50, seed=0):
    """When a computer reads each row, if it stalls for (start, seconds) and then catches up."""
    ready = (ROWS // packet + 1) * packet / 250
    ready += np.random.default_rng(seed).exponential(0.0005, 3000)
    for start, seconds in stalls:
        ready[(ready > start) & (ready < start + seconds)] = start + seconds
    busy = ROWS / 250 / catch_up
    return 1.7e9 + np.maximum.accumulate(ready - busy) + busy


STALLS = [[(5, 0.25)], [(5, 1)], [(0, 2)], [(10.9, 1)], [(2, 1), (6, 0.5), (9, 0.1)], [(3, 3)]]


@pytest.mark.parametrize("stalls", STALLS, ids=str)
@pytest.mark.parametrize(("packet", "catch_up"), [(1, 1000), (1, 4), (1, 2.5), (10, 50), (50, 50)])
def test_late_rows_are_not_lost_rows(stalls, packet, catch_up):
    recording = stamped(arrivals(stalls, packet, catch_up), digits=3)
    assert recording.fs == pytest.approx(250, rel=3e-3)
    assert_array_equal(recording.samples, VALUES)


def test_a_stall_beside_a_real_loss():
    kept = ROWS[(ROWS < 2000) | (ROWS >= 2100)]
    recording = stamped(arrivals([(3, 1)]), kept, digits=3)
    assert recording.fs == pytest.approx(250, rel=1e-3)
    assert np.isnan(recording.samples).sum() == pytest.approx(100, abs=1)


@pytest.mark.parametrize("tick", [1 / 64, 0.1, 1])
def test_a_coarse_clock(tick):
    recording = stamped((ROWS / 250 + 0.37) // tick * tick)
    assert recording.fs == pytest.approx(250, rel=2e-3)
    assert_array_equal(recording.samples, VALUES)


def test_a_millisecond_counter_that_skips_regularly_loses_no_rows():
    recording = stamped(np.floor(ROWS * 1.024), digits=0, head="millis,ecg")
    assert recording.fs == pytest.approx(976.56, abs=0.5)
    assert_array_equal(recording.samples, VALUES)


def test_a_given_rate_wins_over_coarse_stamps():
    times = np.cumsum(1 + (np.random.default_rng(0).random(3000) < 0.03))
    recording = stamped(times, digits=0, head="millis,ecg", fs=971)
    assert recording.fs == 971
    assert_array_equal(recording.samples, VALUES)


@pytest.mark.parametrize(
    ("times", "head", "fs"),
    [
        (arrivals([(5, 1)]), "", 262.5),
        (arrivals([], packet=10), "# fs=262.5\n", None),
        (ROWS / 250, "# fs=262.5\n", 262.5),
    ],
)
def test_a_stated_rate_that_the_stamps_contradict_earns_a_warning(read, times, head, fs):
    rows = "\n".join(f"{time:.3f},{value}" for time, value in zip(times, VALUES, strict=True))
    with pytest.warns(UserWarning, match=r"262\.5 Hz, but its time stamps say 250 Hz"):
        assert read(f"{head}time,ecg\n{rows}", fs=fs).fs == 262.5


@pytest.mark.parametrize(
    ("unit", "per_second"),
    [("s/256", 256), ("1/1024 s", 1024), ("100 ns", 1e7), ("h", 1 / 3600), ("days", 1 / 86400)],
)
def test_other_units_of_time(unit, per_second):
    assert stamped(ROWS / 256 * per_second, digits=14, head=f"time [{unit}],ecg").fs == 256


def test_ticks_are_not_taken_for_microseconds():
    with pytest.raises(InputError, match="--fs"):
        stamped(ROWS * 128, head="time (ticks),ecg")


@pytest.mark.parametrize("start", [55, 9 * 3600 + 115, 13 * 3600 - 5, 86_400 - 5])
@pytest.mark.parametrize("head", ["time,ecg", ""])
@pytest.mark.parametrize("scale", [1, 1000])
def test_a_clock_without_colons_has_no_gap_at_the_minute(start, head, scale):
    seconds = (start + ROWS / 250) % 86_400
    faces = scale * (seconds // 3600 * 10_000 + seconds // 60 % 60 * 100 + seconds % 60)
    kept = np.delete(ROWS, range(2000, 2010))
    recording = stamped(faces, kept, digits=3, head=head, fs=None if head else 250)
    assert recording.fs == 250
    if head or scale == 1:  # an unnamed column is given no unit but seconds
        assert_array_equal(recording.samples, with_gaps(kept))


def test_a_real_gap_of_forty_seconds_stays():
    recording = stamped(ROWS / 250 + 40 * (ROWS >= 1500) + 60)
    assert np.isnan(recording.samples).sum() == 40 * 250
