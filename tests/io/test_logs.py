"""Logs as firmware, terminals and scripts write them."""

import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bioauth import InputError


def log(row, signal):
    return [row.format(v=v, ms=300 + 4 * n, t=n / 250) for n, v in enumerate(signal.astype(int))]


@pytest.mark.parametrize(
    ("row", "fs"),
    [
        ("I ({ms}) ECG: {v}", 250),
        ("\x1b[0;32mI ({ms}) main: ecg={v}\x1b[0m", 250),
        ("[00:00:{t:06.3f},000] <inf> app: ecg: {v}", None),
        ("03-05 10:59:{t:06.3f}  1234  1250 D Strap: ecg: {v}", None),
        ("2024-03-05 10:59:{t:06.3f} INFO got <{v}>", None),
        ("0 days 00:00:{t:09.6f},{v}", None),
        ("{t:g} sec,{v}", None),
        ("b'{v}\\r\\n'", 250),
        ("({v},)", 250),
        ("${v};", 250),
    ],
)
def test_numbers_wrapped_in_the_same_text_on_every_line(read, signal, row, fs):
    rows, expected = log(row, signal), signal.copy()
    rows[700:702], expected[700:702] = ["!", "Leads off"], np.nan
    rows[900] += "\nW (77) wifi: retry 2 of 5"
    recording = read("\n".join(["Ready.", *rows]), fs=fs)
    assert recording.fs == 250
    assert_array_equal(recording.samples, expected)


@pytest.mark.parametrize("row", ["got <{:.2f}>", "I (main) [adc] 1> ecg: {:.2f}"])
def test_a_wrapped_decimal_comma_is_not_taken_for_a_separator(read, signal, row):
    rows = (row.format(v / 100).replace(".", ",") for v in signal)
    with pytest.raises(InputError, match="cannot be read"):
        read("\n".join(rows), fs=250)


@pytest.mark.parametrize("negative", ["({})", "{}-"])
def test_an_accountants_minus_is_no_wrapping(read, signal, negative):
    cells = (negative.format(-v) if v < 0 else v for v in signal - 200)
    with pytest.raises(InputError, match=r"-1\.25"):
        read("\n".join(f"{n / 250},{cell},ok" for n, cell in enumerate(cells)))


def test_among_bare_numbers_a_note_is_no_sample_and_an_open_lead_is_a_missing_one(read, signal):
    rows, expected = log("{v}", signal), signal.copy()
    rows[700:760], expected[700:760] = ["Leads off"] * 60, np.nan
    rows[::200] = [f"{row}\nBPM: 70" for row in rows[::200]]
    assert_array_equal(read("\n".join(rows), fs=250).samples, expected)


def test_json_lines_cut_in_the_last(read, signal):
    text = "\n".join(json.dumps({"ecg": packet}) for packet in signal.reshape(-1, 50).tolist())
    with pytest.warns(UserWarning, match="cut"):
        assert_array_equal(read(text[:-30], fs=250).samples, signal[:-50])
    with pytest.raises(InputError, match="invalid on line 31"):
        read(text.replace("\n", "\t", 29).replace("\n", "\n?", 1).replace("\t", "\n"), fs=250)


def test_json_keyed_by_row_number_as_pandas_writes_it(read, signal):
    columns = {"time": dict(enumerate(np.arange(3000) / 250)), "ecg": dict(enumerate(signal))}
    text = json.dumps(json.loads(json.dumps(columns)), sort_keys=True)
    assert_array_equal(read(text).samples, signal)


def test_fhir_sampled_data(read, signal):
    leads = np.column_stack([signal, -signal])
    data = " ".join(["E", *map(str, leads.ravel()[1:])])
    sampled = {"origin": {"value": 0}, "period": 4, "dimensions": 2, "data": data}
    recording = read(json.dumps({"component": [{"valueSampledData": sampled}]}), channels=[0, 1])
    leads[0, 0] = np.nan
    assert recording.fs == 250
    assert_array_equal(recording.samples, leads)
