"""Files that were cut, or whose recorder never closed them."""

from io import BytesIO

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

from bioauth.io import read_bytes
from tests.rigs import file_layouts


@pytest.mark.parametrize("count", [b"-1", b"0 ", b"1 ", b"  "])
@pytest.mark.parametrize("bdf", [False, True])
def test_edf_with_a_stale_count(read, signal, count, bdf):
    data = file_layouts.edf(signal, bdf)
    with pytest.warns(UserWarning, match="never finished"):
        assert_array_equal(read(data[:236] + count + data[238:]).samples, signal)


def test_edf_cut_or_padded(read, signal):
    data = file_layouts.edf(signal)
    with pytest.warns(UserWarning, match="cut"):
        assert_array_equal(read(data[:-9]).samples, signal[:2750])
    assert_array_equal(read(data + bytes(4096)).samples, signal)


@pytest.mark.parametrize("size", [0, 1000])
def test_wav_with_a_stale_size(read, signal, size):
    data = bytearray(file_layouts.audio(signal))
    data[4:8], data[40:44] = (36 + size).to_bytes(4, "little"), size.to_bytes(4, "little")
    with pytest.warns(UserWarning, match="never finished"):
        assert_array_equal(read(data).samples * 2**15, signal)


def test_rf64_whose_sizes_were_never_written(read, signal):
    data = file_layouts.audio(signal, "RF64")
    with pytest.warns(UserWarning, match="never finished"):
        assert_array_equal(read(data[:20] + bytes(24) + data[44:]).samples * 2**15, signal)


@pytest.mark.parametrize("container", ["WAV", "WAVEX", "AIFF", "AU", "CAF"])
def test_sound_whose_recorder_is_still_open(read, signal, container):
    with soundfile.SoundFile(file := BytesIO(), "w", 250, 1, format=container) as recorder:
        recorder.write(signal.astype(np.int16))
        data = file.getvalue()
    with pytest.warns(UserWarning, match="never finished"):
        assert_array_equal(read(data).samples * 2**15, signal)


def test_room_that_an_edf_recorder_set_aside_is_no_signal(read, signal):
    data = file_layouts.edf(signal)
    with pytest.warns(UserWarning, match="never finished"):
        assert_array_equal(read(data[:236] + b"-1" + data[238:] + bytes(9000)).samples, signal)


@pytest.mark.parametrize("container", ["OGG", "MP3", "webm", "browser"])
def test_cut_compressed_sound_warns_once_and_whole_sound_never(read, signal, container):
    sound = np.tile(signal, 60)
    if container.isupper():
        soundfile.write(file := BytesIO(), sound / 2**12, 48000, format=container)
        data = file.getvalue()
    else:
        data = file_layouts.phone_audio(sound, "webm", "libopus", 48000)
    if container == "browser":  # which declares no length
        at = data.index(b"\x18\x53\x80\x67") + 4
        data = data[:at] + b"\x01" + b"\xff" * 7 + data[at + 8 :]
    assert read(data).duration == pytest.approx(3.75, abs=0.05)
    with pytest.warns(UserWarning, match="cut") as warned:
        assert 1 < read(data[: len(data) * 3 // 4]).duration < 3
    assert len(warned) == 1


def test_tags_after_the_samples_are_no_sound(read, signal):
    data = file_layouts.audio(signal) + b"LIST\x20\0\0\0" + b"x" * 32
    assert_array_equal(read(data).samples * 2**15, signal)


def test_a_phones_tag_need_not_be_utf8(read, signal):
    data = file_layouts.phone_audio(signal, fs=8000)
    assert b"Lavf" in data  # the tag that names the encoder
    assert_array_equal(read(data.replace(b"Lavf", b"L\xe4vf")).samples * 2**15, signal)


def test_sound_that_was_written_to_a_pipe(read, signal):
    wav, flac = bytearray(file_layouts.audio(signal)), bytearray(file_layouts.audio(signal, "FLAC"))
    wav[4:8] = wav[40:44] = b"\xff" * 4
    flac[22:42] = bytes(20)  # the length and the checksum
    for data in (wav, flac):
        assert_array_equal(read(data).samples * 2**15, signal)


@pytest.mark.parametrize("container", ["WAV", "RF64", "FLAC", "AIFF", "AU", "CAF", "W64"])
def test_cut_sound(read, signal, container):
    long = np.tile(signal, 10)
    data = file_layouts.audio(long, container)
    with pytest.warns(UserWarning, match="cut"):
        samples = read(data[: len(data) * 3 // 4]).samples * 2**15
    assert len(samples) > 0.6 * len(long)
    assert_array_equal(samples, long[: len(samples)])


def test_an_upload_warns_in_the_log_without_its_name(signal, caplog):
    assert read_bytes(file_layouts.edf(signal)[:-9], "Zoe.edf").duration == 11
    assert "cut" in caplog.text
    assert "Zoe" not in caplog.text
