"""Which channel is the heart's, and whether runs of samples are leads, packets or readings."""

import json
from io import BytesIO

import edfio
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from bioauth import InputError
from bioauth.io import parse_line


def listed(values, separator=","):
    return separator.join(f"{value:g}" for value in values)


def dumped(document):
    return json.dumps(document, default=np.ndarray.tolist)


def saved(variables):
    scipy.io.savemat(file := BytesIO(), variables)
    return file.getvalue()


@pytest.fixture(params=["edf", "csv"])
def channels(request, signal):
    """A file in which the starred channels hold the heart, and the others noise."""

    def write(names):
        noise = np.random.default_rng(0).normal(0, 50, (len(names), len(signal))).round()
        columns = [signal if "*" in name else own for name, own in zip(names, noise, strict=True)]
        names = [name.strip("*") for name in names]
        if request.param == "csv":
            return "\n".join([",".join(names), *map(listed, np.transpose(columns))])
        signals = [edfio.EdfSignal(x, 250, label=n) for x, n in zip(columns, names, strict=True)]
        edfio.Edf(signals).write(file := BytesIO())
        return file.getvalue()

    return write


@pytest.mark.parametrize(
    "names",
    [
        "A1,D1,D2,D3,D4,ECG*",
        "D1,D2,D3,EKG*",
        "D1*,D2*,D3*,Resp",
        "D1*,D2*,aVR*,V1*,Aux",
        "EEG FP1-REF,EEG EKG1-REF*,PHOTIC-REF",
        "LA1,LI,CM2,V,EKG*",
        "Fp1,Cz,V1,V2,ECG*",
        "Fp1,Cz,II*,V1*",
        "ECG*,ECG Imp,ECGRR,ECGStatus,ECG_annot",
        "LA1,LA2,LH1,LH2,V1,V2,EKG*",
        "C4,T3,V1,V2,ECG*",
        "ECG*,ECG EDR,ECG_SNR,ECGNoise,ecg_envelope,ECG bandpass,Lead state",
        "ecg_raw*,ecg_mv",
        "ECG chest*,ECG wrist*,ECG LA-RA*",
        "ECG_Raw*,ECG_Clean,ECG_P_Onsets,ECG_Phase_Atrial,ECG_R_Peaks",
    ],
)
def test_only_the_hearts_channels_are_read(read, channels, signal, names):
    samples = read(channels(names.split(",")), fs=250).samples.reshape(len(signal), -1)
    assert samples.shape[1] == names.count("*")
    assert np.abs(samples.T - signal).max() < 0.1


@pytest.mark.parametrize(
    "names",
    ["A1,D1,D2,D3,EXG1*", "EEG Fp1,PHOTIC-REF", "EEG Cz,X1*", "Fz,D1", "Fz,V1", "V1,V2,V10"],
)
def test_when_unsure_it_asks(read, channels, names):
    with pytest.raises(InputError, match="--channels"):
        read(channels(names.split(",")), fs=250)


@pytest.mark.parametrize("head", ["ecg,ecg_r,ecg_q", "A0,D2,D3"])
def test_on_off_columns_are_no_leads(read, signal, head):
    rows = (f"{v},{int(v > 800)},{int(v < -50)}" for v in signal)
    assert_array_equal(read("\n".join([head, *rows]), fs=250).samples, signal)


def test_a_column_of_rare_marks_is_no_lead(read, signal):
    rows = (f"{v},{v if v > 800 else 0}" for v in signal)
    assert_array_equal(read("\n".join(["ecg,ecg_r", *rows]), fs=250).samples, signal)


def lines(rows):
    return "\n".join(rows)


def clock(ms):
    return f"2024-01-02T10:00:{ms / 1000:06.3f}"


# Each takes (milliseconds, samples) for every packet.
PACKETS = {
    "json": lambda ps: dumped({"ecg": [{"timeStamp": t, "samples": x} for t, x in ps]}),
    "json lines": lambda ps: lines(dumped({"time": clock(t), "ecg": x}) for t, x in ps),
    "nested": lambda ps: dumped([{"Body": {"Timestamp": t, "Samples": x}} for t, x in ps]),
    "two streams": lambda ps: lines(
        dumped({"type": kind, "t": t, "data": values})
        for t, x in ps
        for kind, values in (("acc", -x), ("ecg", x))
    ),
    "objects": lambda ps: dumped(
        [{"samples": [{"t": t + 4 * n, "uV": v} for n, v in enumerate(x)]} for t, x in ps]
    ),
    "matrix": lambda ps: dumped({"ecg": [[t, *x] for t, x in ps]}),
    "rows": lambda ps: lines(f"{t},{listed(x)}" for t, x in ps),
    "clocked rows": lambda ps: lines(f"{clock(t)};{listed(x, ';')}" for t, x in ps),
    "named rows": lambda ps: lines(
        [",".join(["time", *(f"ecg{n}" for n in range(len(ps[0][1])))])]
        + [f"{t},{listed(x)}" for t, x in ps]
    ),
    "cells": lambda ps: lines(["time,ecg", *(f'{t},"[{listed(x, ", ")}]"' for t, x in ps)]),
    "spaced cells": lambda ps: lines(["time,ecg", *(f"{t},{listed(x, ' ')}" for t, x in ps)]),
    "semicolons": lambda ps: lines(["time,ecg", *(f"{t},{listed(x, ';')}" for t, x in ps)]),
    "labelled": lambda ps: lines(f"{clock(t)} ECG: {listed(x)}" for t, x in ps),
    "indented": lambda ps: lines(dumped({"t": t, "ecg": x}).replace(",", ",\n") for t, x in ps),
    "firebase": lambda ps: dumped({f"-N{t:018d}": {"ts": t, "ecg": x} for t, x in ps[::-1]}),
    "mqtt": lambda ps: lines(f"door/3/ecg {dumped({'ts': t, 'ecg': x})}" for t, x in ps),
    "two clocks": lambda ps: dumped(
        [{key: {"Timestamp": t, "Samples": x}} for t, x in ps for key in ("ecg", "acc")]
    ),
    "text stamps": lambda ps: dumped([{"t": str(t), "ecg": x} for t, x in ps]),
    "mat": lambda ps: saved({"ecg": np.array(ps, [("time", "O"), ("samples", "O")])}),
}


@pytest.mark.parametrize("layout", PACKETS)
@pytest.mark.parametrize("size", [10, 75])
def test_packets_are_joined_and_a_lost_one_is_missing(read, signal, layout, size):
    packets = [(5000 + 4 * at, signal[at : at + size]) for at in range(0, 3000, size)]
    del packets[1500 // size]
    expected = np.where((np.arange(3000) - 1500) // size == 0, np.nan, signal)
    assert_array_equal(read(PACKETS[layout](packets), fs=250).samples, expected)


@pytest.mark.parametrize("layout", ["json", "rows", "cells", "matrix"])
def test_packets_of_several_lengths(read, signal, layout):
    starts = np.cumsum(np.random.default_rng(0).integers(20, 30, 100))
    parts = np.split(signal, starts)[:-1]
    packets = [(5000 + 4 * int(end), x) for end, x in zip(starts, parts, strict=True)]
    assert_array_equal(read(PACKETS[layout](packets), fs=250).samples, signal[: starts[-1]])


def test_a_packet_that_came_twice_is_read_once(read, signal):
    packets = [(4 * at, signal[at : at + 50]) for at in sorted([*range(0, 3000, 50), 1000])]
    assert_array_equal(read(PACKETS["json lines"](packets), fs=250).samples, signal)


def test_packets_without_stamps(read, signal):
    rows = signal.reshape(-1, 50)
    for content in (
        dumped({"ecg": rows}),
        dumped([{"v": x} for x in rows]),
        lines(map(listed, rows)),
    ):
        assert_array_equal(read(content, fs=250).samples, signal)
    counted = [{"seq": n, "ecg": x} for n, x in enumerate(rows) if n != 30]
    assert np.isnan(read(dumped(counted), fs=250).samples[1500:1550]).all()
    numbered = lines(f"{n},{listed(x)}" for n, x in enumerate(rows) if n != 30)
    assert np.isnan(read(numbered, fs=250).samples[1500:1550]).all()
    with pytest.raises(InputError, match="--fs"):
        read(numbered)


READINGS = {
    "list": lambda a, b: dumped([{"start": 1, "ecg": a}, {"start": 9, "ecg": b}]),
    "unnamed": lambda a, b: dumped({"ecgReadings": [{"samples": a}, {"samples": b}]}),
    "keys": lambda a, b: dumped({"rest": {"ecg": a}, "run": {"ecg": b}}),
    "dates": lambda a, b: dumped({"ecg": {"2024-01-01": a, "2024-01-02": b}}),
    "cells": lambda a, b: f'date,signal\n2024-01-01,"{listed(a)}"\n2024-01-02,"{listed(b)}"',
    "rows": lambda a, b: f"ECG,{listed(a)}\nECG,{listed(b)}",
    "mat": lambda a, b: saved({"rec": np.array([(a,), (b,)], [("ecg", "O")])}),
    "named people": lambda a, b: lines(
        ["subject,ecg", *(f"{who},{v}" for who, x in (("Zoe", a), ("Al", b)) for v in x)]
    ),
    "devices in turn": lambda a, b: lines(
        ["device_id,ecg", *(f"7,{one}\n3,{other}" for one, other in zip(a, b, strict=True))]
    ),
    "people": lambda a, b: dumped(
        [{"user": who, "ecg": x} for who, y in (("a", a), ("b", b)) for x in y.reshape(-1, 50)]
    ),
}


@pytest.mark.parametrize("layout", READINGS)
def test_two_readings_are_never_merged(read, signal, layout):
    content = READINGS[layout](signal, -signal)
    for choice in (None, [0, 1]):
        with pytest.raises(InputError, match=r"2 separate recordings.*--channels 0 or 1"):
            read(content, fs=250, channels=choice)
    assert_array_equal(read(content, fs=250, channels=[1]).samples, -signal)


def test_readings_below_each_other_in_one_table(read, signal):
    rows = (f"{k},{n / 250},{k * v}" for k in (1, 2) for n, v in enumerate(signal))
    content = lines(["recording_id,time,ecg", *rows])
    with pytest.raises(InputError, match="--channels 1 or 3"):
        read(content, fs=250)
    assert_array_equal(read(content, channels=[3]).samples, 2 * signal)


def test_a_clock_that_starts_anew_begins_another_reading(read, signal):
    content = lines(["ms,ecg", *(f"{4 * n},{k * v}" for k in (1, 2) for n, v in enumerate(signal))])
    with pytest.raises(InputError, match="--channels 1 or 3"):
        read(content, fs=250)
    assert_array_equal(read(content, channels=[3]).samples, 2 * signal)


def long_table(form, rows):
    if form == "json":
        return dumped([{"time": t, "lead": name, "value": v} for t, name, v in rows])
    return lines([form, *(f"{t},{name},{v}" for t, name, v in rows)])


@pytest.mark.parametrize("form", ["time,lead,value", "time,variable,value", "", "json"])
@pytest.mark.parametrize("order", [0, 1])
def test_a_long_table_is_parted_into_its_leads(read, signal, form, order):
    rows = [(n / 250, "I" * k, k * v) for n, v in enumerate(signal) for k in (1, 2)]
    recording = read(long_table(form, sorted(rows, key=lambda row: row[order])))
    assert (recording.fs, recording.leads) == (250, ("I", "II"))
    assert_array_equal(recording.samples, np.outer(signal, [1, 2]))


@pytest.mark.parametrize("form", ["time,sensor,value", "json"])
def test_another_sensors_rows_are_no_samples(read, signal, form):
    rows = [(n / 250, "ecg", v) for n, v in enumerate(signal)]
    rows += [(n / 50, "ppg", n * 7 % 90) for n in range(600)]
    assert_array_equal(read(long_table(form, sorted(rows))).samples, signal)


@pytest.mark.parametrize("marks", [("N", "V"), ("ecg_ok", "ecg_poor"), (1, 0)])
@pytest.mark.parametrize("head", ["time,type,ecg", "time,lead,ecg"])
def test_classes_and_flags_part_no_table(read, signal, head, marks):
    rows = [(n / 250, marks[n % 1000 > 800], v) for n, v in enumerate(signal)]
    assert_array_equal(read(long_table(head, rows)).samples, signal)


def test_each_stream_of_packets_keeps_its_own_rate(read, signal):
    streams = (("acc", 100), ("ecg", 250))
    packets = [
        {"type": s, "fs": fs, "data": x} for x in signal.reshape(-1, 50) for s, fs in streams
    ]
    assert read(dumped(packets)).fs == 250


@pytest.mark.parametrize("later", [0, 3_600_000])
def test_packets_of_two_sessions_are_two_readings(read, signal, later):
    packets = [(t + 4 * at, signal[at : at + 50]) for t in (0, later) for at in range(0, 3000, 50)]
    with pytest.raises(InputError, match="2 separate recordings"):
        read(PACKETS["json"](packets), fs=250)


def test_leads_stay_leads(read, signal):
    leads = np.outer(signal, [1, -2, 3, 0.5])
    named = dict(zip(["I", "II", "V1", "V2"], leads.T, strict=True))
    for content in (
        dumped([{"lead": name, "samples": x} for name, x in named.items()]),
        dumped(
            {"limb": {"I": named["I"], "II": named["II"]}, "V1": named["V1"], "V2": named["V2"]}
        ),
        dumped({"ecg": {f"ch{n}": x for n, x in enumerate(leads.T)}}),
        dumped({"ecg": leads}),
        dumped([{"t": n / 250, "ecg": row} for n, row in enumerate(leads)]),
        dumped([{"ecg": part} for part in leads.reshape(-1, 50, 4)]),
        lines(f"{name},{listed(x)}" for name, x in named.items()),
        saved({"signal": leads, "header": {"desc": list(named)}}),
    ):
        assert_array_equal(read(content, fs=250).samples, leads)


def test_short_lists_are_packets_or_one_instant_of_several_leads(read, signal):
    leads = np.column_stack([signal, signal + 3])
    assert_array_equal(read(dumped([{"ecg": row} for row in leads]), fs=250).samples, leads)
    packets = [(4 * at, signal[at : at + 4]) for at in range(0, 3000, 4)]
    assert_array_equal(read(PACKETS["json"](packets)).samples, signal)


def test_a_wide_table_of_channels_or_of_beats_is_not_packets(read, signal):
    channels = np.outer(signal, np.random.default_rng(0).normal(size=32)).round()
    beats = signal[:200] + np.random.default_rng(0).normal(size=(50, 200)).round()
    for table in (channels, beats):
        with pytest.raises(InputError, match="--channels"):
            read(lines(map(listed, table)), fs=250)


@pytest.mark.parametrize(
    "layout",
    [
        "ECG,{}",
        "{},N",
        "id,age,ecg\n7,40,{}",
        '{{"samples": "{}"}}',
        '"{}"',
        'Name,Zoe\nsignal,"{}"',
        'id;ecg\n7;"[{}]"',
        "id;ecg;note\n7;{};ok",
        "{},\n",
        "ecg = [{}];",
        "const int ecg[3000] = {{\n{}\n}};\n",
        'id,ecg\n7,"{{{}}}"',
    ],
)
def test_a_whole_signal_in_one_row_or_cell(read, signal, layout):
    assert_array_equal(read(layout.format(listed(signal)), fs=250).samples, signal)


@pytest.mark.parametrize("units", ["", "-,uV,Hz,-\n"])
def test_the_cells_beside_a_signal_keep_their_columns(read, signal, units):
    recording = read(f'note,signal,frequency,type\n{units},"{listed(signal)}",300,1')
    assert recording.fs == 300
    assert_array_equal(recording.samples, signal)


@pytest.mark.parametrize(
    "row",
    [
        "ECG:{v}",
        "ecg:{v},resp:{n}",
        "Signal = {v} mV",
        "resp:{n}\tLead I:{v}",
        ">ecg:{v}\n>resp:{n}",
        "t={ms} ecg={v}",
        "{ms} ecg:{v}",
        "ecg:{v} status:OK",
        ">ecg:{ms}:{v}",
        "12:00:{t:06.3f} -> ecg:{v}",
    ],
)
def test_labelled_logs(read, signal, row):
    rows = [row.format(v=v, n=n * 7 % 90, ms=4 * n, t=n / 250) for n, v in enumerate(signal)]
    rows[700:703], expected = ["!", "!", "ec\x7f:"], signal.copy()
    rows[900] += "\nBPM: 70"
    expected[700:703] = np.nan
    assert_array_equal(read(lines(["12", "Ready.", *rows, "ec"]), fs=250).samples, expected)


@pytest.mark.parametrize(
    ("text", "labels", "values"),
    [
        ("512\r\n", [""], [512]),
        ("1.5,-2\t3e1", ["", "", ""], [1.5, -2, 30]),
        ("I:1, Lead II: 2 v:3", ["I", "Lead II", "v"], [1, 2, 3]),
        ("!", [""], [np.nan]),
        ("a:! b:1e999", ["a", "b"], [np.nan, np.nan]),
    ],
)
def test_a_line_from_a_board(text, labels, values):
    line = parse_line(text)
    assert list(line.labels) == labels
    assert_array_equal(line.values, values)


@pytest.mark.parametrize("text", ["", "Ready", "ecg:", "5x2", "1.2.3", "12:00:01", "1 " * 5000])
def test_a_line_that_is_no_sample(text):
    assert parse_line(text) is None
