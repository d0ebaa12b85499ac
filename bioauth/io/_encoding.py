"""Text in whatever encoding, as UTF-8 with plain line ends."""

import codecs

from bioauth.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED_BYTES = 4096


def to_utf8(data: bytes) -> bytes:
    """Bytes in no Unicode encoding are taken as Windows-1252: digits are the same in all pages."""
    wide = _wide_encoding(data[:_SNIFFED_BYTES])
    if wide:
        data = data.decode(wide, errors="replace").encode()
    elif not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            data = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace").encode()
    data = data.replace(codecs.BOM_UTF8, b"").rstrip(b"\0\x1a")
    if data.count(b"\0", 0, _SNIFFED_BYTES) > 16:
        raise InputError(
            "it is in no format that bioauth reads. "
            "Export it as CSV, WFDB, EDF, WAV, FLAC, .npy, .mat or JSON."
        )
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > 0.4 * len(start) and min(even, odd) < 0.01 * len(start):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
