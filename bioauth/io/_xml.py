"""Reads resting ECGs in HL7 aECG, GE MUSE and GE CardioSoft XML. Only the waveforms are read."""

from __future__ import annotations

import base64
import re
from collections.abc import Callable, Iterator
from functools import wraps
from typing import TYPE_CHECKING, Any

import numpy as np

from bioauth._dsp import Floats
from bioauth.errors import InputError, _as_input_error
from bioauth.io._cells import series
from bioauth.io._contents import Contents, Kind, Request, missing_extra
from bioauth.io._layout import Column, from_columns, millivolts_per_unit, seconds_per_unit
from bioauth.io._limits import MAX_DEPTH, check_channels, check_elements

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

# This matches declarations, comments and a document type with any declarations inside it.
PROLOG = rb"(?:\s++|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*+(?:\[.*?\]\s*+)?>)*+"

_DAMAGED = "its waveform is damaged. Export it again."
_AECG_LEAD = "MDC_ECG_LEAD_"
_Leads = Callable[["Element"], Iterator[Column]]


def _reader(leads: _Leads) -> Callable[[bytes, Request], Contents]:
    """Make a reader from a function that yields the leads of an XML tree."""

    @wraps(leads)
    def parse(text: bytes, request: Request) -> Contents:
        request.limits.check_parsed_size(len(text))
        root, columns, samples = _tree(text), [], 0
        with _as_input_error(_DAMAGED, ValueError, ArithmeticError):
            for column in leads(root):
                columns.append(column)
                check_channels(len(columns))
                request.limits.check_samples(samples := samples + len(column.values))
        if not columns:
            raise InputError("it holds no rhythm strip. Export it with its waveforms.")
        return from_columns(columns, request)

    return parse


def _tree(text: bytes) -> Element:
    """Parse XML without its document type, so that no entity is defined and nothing is fetched."""
    try:
        from defusedxml.sax import parseString
    except ImportError:
        raise missing_extra("an ECG in XML", "hospital") from None
    from xml.etree.ElementTree import TreeBuilder
    from xml.sax import ContentHandler, SAXException

    builder = TreeBuilder()

    class Handler(ContentHandler):
        depth = count = 0

        def startElement(self, name: str, attrs: Any) -> None:
            self.depth, self.count = self.depth + 1, self.count + 1 + len(attrs)
            check_elements(self.count)
            if self.depth > MAX_DEPTH:
                raise InputError("its XML is nested too deeply.")
            builder.start(name.rpartition(":")[2], dict(attrs))

        def endElement(self, name: str) -> None:
            self.depth -= 1
            builder.end(name.rpartition(":")[2])

        def characters(self, content: str) -> None:
            builder.data(content)

    try:
        parseString(re.sub(PROLOG, b"", text, count=1, flags=re.S), Handler(), forbid_dtd=True)
    except SAXException:
        raise InputError("its XML is cut or invalid, or uses entities. Export it again.") from None
    return builder.close()


def _lead(name: str, values: Floats, fs: float | None, reading: int) -> Column:
    name = re.sub(r"(?i)^av(?=[rlf]$)", "aV", name.strip().upper())
    return Column(name, values, Kind.ECG, rates=() if fs is None else (fs,), reading=(reading,))


def _digits(text: str | None) -> Floats:
    values = series(text or "")
    if values is None:
        raise ValueError
    return values


def _number(text: str | None, default: float) -> float:
    return float(text.replace(",", ".")) if text and text.strip() else default


def _in_millivolts(value: str | None, unit: str | None, default: float) -> float:
    return _number(value, default) * (millivolts_per_unit(unit or "") or 1)


def _rhythm_sets(element: Element) -> Iterator[Element]:
    """Yield the sequence sets, except those of an average beat, which are mostly derived series."""
    if element.find("code[@code='REPRESENTATIVE_BEAT']") is not None:
        return
    for child in element:
        if child.tag == "sequenceSet":
            yield child
        elif child.tag not in ("derivation", "derivedSeries"):
            yield from _rhythm_sets(child)


def _quantity(sequence: Element, name: str) -> tuple[str | None, str | None]:
    found = sequence.find(f"value/{name}")
    return (None, None) if found is None else (found.get("value"), found.get("unit"))


@_reader
def parse_aecg(root: Element) -> Iterator[Column]:
    """Read HL7 aECG. A sample is origin + scale × digit, and a sequence set is one reading."""
    sets = [root] if root.find(".//sequenceSet") is None else _rhythm_sets(root)
    for reading, group in enumerate(sets):
        sequences = list(group.iter("sequence"))
        step, unit = next(
            (found for one in sequences if (found := _quantity(one, "increment"))[0]), (None, None)
        )
        seconds = seconds_per_unit("", unit or "s")
        fs = round(1 / (_number(step, 0) * seconds), 6) if step and seconds else None
        for sequence in sequences:
            code = next((one.get("code", "") for one in sequence.findall("code")), "")
            if code.upper().startswith(_AECG_LEAD):
                scale = _in_millivolts(*_quantity(sequence, "scale"), 1)
                origin = _in_millivolts(*_quantity(sequence, "origin"), 0)
                values = origin + scale * _digits(sequence.findtext("value/digits"))
                yield _lead(code[len(_AECG_LEAD) :], values, fs, reading)


@_reader
def parse_muse(root: Element) -> Iterator[Column]:
    """Read GE MUSE: little-endian integers in Base64, at SampleBase × 10 ** SampleExponent Hz."""
    for reading, waveform in enumerate(root.findall("Waveform")):
        if waveform.findtext("WaveformType", "").strip().lower() == "median":
            continue
        base = _number(waveform.findtext("SampleBase"), 0)
        fs = base * 10.0 ** _number(waveform.findtext("SampleExponent"), 0)
        for lead in waveform.findall("LeadData"):
            packed = base64.b64decode(
                "".join(lead.findtext("WaveFormData", "").split()), validate=True
            )
            width = _number(lead.findtext("LeadSampleSize"), 2)
            if width not in (1, 2, 4):
                raise ValueError
            scale = _in_millivolts(
                lead.findtext("LeadAmplitudeUnitsPerBit"), lead.findtext("LeadAmplitudeUnits"), 1
            )
            values = scale * np.frombuffer(packed, f"<i{width:.0f}").astype(np.float64)
            yield _lead(lead.findtext("LeadID", ""), values, fs or None, reading)


@_reader
def parse_cardiosoft(root: Element) -> Iterator[Column]:
    """Read the rhythm strips of GE CardioSoft."""
    for reading, strip in enumerate(root.findall("StripData")):
        fs = _number(strip.findtext("SampleRate"), 0)
        unit = next((one.get("units", "") for one in strip.findall("Resolution")), "")
        scale = _in_millivolts(strip.findtext("Resolution"), unit.removesuffix("perLsb"), 1)
        for lead in strip.findall("WaveformData"):
            yield _lead(lead.get("lead", ""), scale * _digits(lead.text), fs or None, reading)
