"""Recordings that share a file are never merged, and the parts of one are put in order."""

import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bioauth import InputError

ROWS = np.arange(3000)


def table(head, *columns):
    return "\n".join([head, *(",".join(map(str, row)) for row in zip(*columns, strict=True)), ""])


def apple(day, values):
    return table(f"Recorded Date,{day}\nSample Rate,250 hertz\n\nLead,Lead I\nUnit,µV\n", values)


TWO_READINGS = {
    "header again": lambda x: table("ecg", x) + table("ecg", -x),
    "two exports": lambda x: apple("2024-01-01", x) + apple("2024-02-05", -x),
    "counter anew": lambda x: table("sample,ecg", [*ROWS, *ROWS], [*x, *-x]),
    "an hour later": lambda x: table("t,ecg", [*ROWS / 250, *ROWS / 250 + 3600], [*x, *-x]),
    "trial": lambda x: table("trial,ecg", np.repeat([1, 2], 3000), [*x, *-x]),
    "file": lambda x: table("file,ecg", np.repeat(["ecg_a", "ecg_b"], 3000), [*x, *-x]),
    "name": lambda x: table("name,ecg", np.repeat(["anna", "bob"], 3000), [*x, *-x]),
}


@pytest.mark.parametrize("layout", TWO_READINGS)
def test_two_readings_in_one_table(read, signal, layout):
    text = TWO_READINGS[layout](signal)
    with pytest.raises(InputError, match="2 separate recordings") as refusal:
        read(text, fs=250)
    second = int(str(refusal.value).rstrip(".").split()[-1])
    assert_array_equal(read(text, fs=250, channels=[second]).samples, -signal)


@pytest.mark.parametrize(
    ("head", "beside"),
    [
        ("time,trial", [ROWS / 250, ROWS // 1500]),
        ("sample", [ROWS % 1024]),
        ("sample", [ROWS % 1000]),
        ("id", [ROWS // 250]),
    ],
)
def test_one_reading_in_parts_stays_whole(read, signal, head, beside):
    assert_array_equal(read(table(f"{head},ecg", *beside, signal), fs=250).samples, signal)


def test_columns_that_differ_otherwise_than_leads_do_are_asked_about(read, signal):
    with pytest.raises(InputError, match="several channels could be"):
        read(table("ecg_monday,ecg_friday", signal, -signal), fs=250)


def test_a_lone_eeg_channel_is_asked_about(read, signal):
    with pytest.raises(InputError, match="no channel is marked as an ECG"):
        read(table("C3-A2", signal), fs=250)


STARTS = list(range(0, 3000, 50))
ORDERS = {"newest first": STARTS[::-1], "swapped": [*STARTS[:9], 500, 450, *STARTS[11:]]}


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(("key", "step"), [("seq", 1), ("timestamp", 200)])
def test_packets_are_joined_in_the_order_sent(read, signal, order, key, step):
    packets = [{key: at // 50 * step, "ecg": [*signal[at : at + 50]]} for at in ORDERS[order]]
    assert_array_equal(read(json.dumps(packets), fs=250).samples, signal)


@pytest.mark.parametrize("order", ORDERS)
def test_rows_of_packets_are_joined_in_the_order_sent(read, signal, order):
    rows = [",".join(map(str, [10**12 + 4 * at, *signal[at : at + 50]])) for at in ORDERS[order]]
    assert_array_equal(read("\n".join(rows), fs=250).samples, signal)


def test_a_garbled_label_does_not_interleave_the_leads(read, signal):
    labels = ["left", "right"] * 3000
    labels[41] = "rig?t"
    text = table("t,lead,value", np.repeat(ROWS / 250, 2), labels, np.c_[signal, -signal].ravel())
    assert_array_equal(read(text, channels=["left"]).samples, signal)
    right = read(text, channels=["right"]).samples
    assert_array_equal(right, np.where(ROWS == 20, np.nan, -signal))


def test_streams_at_two_rates_are_parted(read, signal):
    rows = [
        f"{n / 250},chest,{v}" + f"\n{n / 250},belt,{-v}" * (n % 5 == 0)
        for n, v in enumerate(signal)
    ]
    recording = read("\n".join(["time,channel,value", *rows]), channels=["chest"])
    assert recording.fs == 250
    assert_array_equal(recording.samples, signal)


@pytest.mark.parametrize("rate", [{"fs": "1,000 Hz"}, {"fs": "1 kHz"}, {"sample_rate_khz": 1}])
def test_a_rate_in_thousands(read, signal, rate):
    assert read(json.dumps({**rate, "ecg": [*signal]})).fs == 1000


def test_a_rate_that_the_stamps_leave_in_doubt_warns(read, signal):
    set_back = ROWS / 250 - 0.3 * (ROWS > 1500)
    with pytest.warns(UserWarning, match="is a guess"):
        read(table("time,ecg", set_back, signal))
