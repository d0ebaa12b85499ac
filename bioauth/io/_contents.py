"""What every reader returns, and the one set of rules that turns it into a recording."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from numpy.typing import NDArray

from bioauth.errors import InputError
from bioauth.io._limits import MAX_LEADS, MAX_RATE, Limits, check_duration
from bioauth.io._names import Kind, fold, is_processed, is_technical, split_unit
from bioauth.recording import Recording

_RATE_TOLERANCE = 0.02
_CHANNELS_LISTED = 12


@dataclass(frozen=True)
class Request:
    """What the caller said about the file."""

    fs: float | None
    modality: str | None
    channels: Sequence[str | int] | None
    limits: Limits

    def __post_init__(self) -> None:
        fs: object = self.fs
        if fs is not None and (
            isinstance(fs, bool) or not isinstance(fs, Real) or not 0 < float(fs) <= MAX_RATE
        ):
            raise InputError(f"fs must be the sampling rate in hertz, above 0; got {fs!r}.")
        if self.modality not in (None, "ecg", "pcg"):
            raise InputError(f"modality must be 'ecg' or 'pcg'; got {self.modality!r}.")
        channels: object = self.channels
        if isinstance(channels, str | Integral):
            channels = [channels]
            object.__setattr__(self, "channels", channels)
        if channels is not None and not (
            isinstance(channels, Sequence)
            and all(isinstance(c, str | Integral) and not isinstance(c, bool) for c in channels)
        ):
            raise InputError("channels must be a list of names, or of positions counted from 0.")


@dataclass(frozen=True)
class Channel:
    name: str = ""
    kind: Kind = Kind.UNKNOWN
    fs: float | None = None
    alias: str = ""  # a second name that selects it


@dataclass(frozen=True)
class Contents:
    """A file's channels. `load` decodes those at the given positions, as (n, channels)."""

    channels: Sequence[Channel]
    load: Callable[[Sequence[int]], NDArray[Any]]
    modality: str = "ecg"  # when neither the caller nor the channel's name says
    free_names: bool = False  # a name may be any line of text, such as a patient's name
    no_rate: str = "it does not state its sampling rate"


def to_recording(contents: Contents, request: Request) -> Recording:
    if request.channels:
        positions = _asked_for(contents.channels, request.channels)
    else:
        positions = _by_default(contents.channels, request.modality)
    if len(positions) > MAX_LEADS:
        raise InputError(f"it has over {MAX_LEADS} leads. Choose some with --channels.")
    chosen = [contents.channels[position] for position in positions]
    fs = _rate(chosen, request.fs, contents.no_rate)
    modality = request.modality or _modality(chosen, contents.modality)
    samples = contents.load(positions)
    if not len(samples):
        raise InputError("it holds no samples.")
    check_duration(len(samples), fs)
    names = [channel.name for channel in chosen]
    named = all(names) and (not contents.free_names or all(map(is_technical, names)))
    columns = samples[:, 0] if len(positions) == 1 else samples
    return Recording(columns, fs, modality, names if named else None)


def rates_agree(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_RATE_TOLERANCE)


def _asked_for(channels: Sequence[Channel], wanted: Sequence[str | int]) -> list[int]:
    positions = [_find(channels, one) for one in wanted]
    if len(set(positions)) < len(positions):
        raise InputError("--channels names one channel twice.")
    for position in positions:
        if channels[position].kind is Kind.TIME:
            raise InputError(
                f"channel {position} is a time or a counter, not a signal. Positions count from "
                f"0: give --channels one of {_listed(channels, _signals(channels))}."
            )
    return positions


def _find(channels: Sequence[Channel], wanted: str | int) -> int:
    text = str(wanted).strip()
    if isinstance(wanted, str) and text:
        found = [at for at, channel in enumerate(channels) if channel.name == text]
        for spelling in (fold(text), fold(split_unit(text)[0])):
            found = found or [
                at for at, c in enumerate(channels) if spelling in (fold(c.name), fold(c.alias))
            ]
        if len(found) > 1:
            raise InputError(f"several channels are named {text!r}. Give --channels a position.")
        if found:
            return found[0]
    if text.isdecimal() and len(text) < 6 and int(text) < len(channels):
        return int(text)
    raise InputError(
        f"it has no channel {text[:40]!r}. "
        f"Give --channels one of {_listed(channels, _signals(channels))}."
    )


def _by_default(channels: Sequence[Channel], modality: str | None) -> list[int]:
    """All the ECG leads; else the one channel that can be the signal."""
    order = {None: (Kind.ECG, Kind.PCG), "ecg": (Kind.ECG,), "pcg": (Kind.PCG,)}[modality]
    for kind in (*order, Kind.UNKNOWN):
        found = [at for at, channel in enumerate(channels) if channel.kind is kind]
        # A filtered copy is no second lead, and our own filter does best on the raw signal.
        found = [at for at in found if not is_processed(channels[at].name)] or found
        if len(found) == 1 or (found and kind is Kind.ECG):
            return found
        if found:
            raise InputError(
                f"several channels could be the signal: {_listed(channels, found)}. "
                "Choose with --channels."
            )
    others = _signals(channels)
    if not others:
        raise InputError("it holds times or counters, but no signal.")
    raise InputError(
        f"no channel is marked as {'a heart sound' if modality == 'pcg' else 'an ECG'}. "
        f"If one is, give --channels one of {_listed(channels, others)}."
    )


def _signals(channels: Sequence[Channel]) -> list[int]:
    return [at for at, channel in enumerate(channels) if channel.kind is not Kind.TIME]


def _listed(channels: Sequence[Channel], positions: Sequence[int]) -> str:
    def describe(position: int) -> str:
        name = channels[position].name
        return f"{position} ({name[:30]!r})" if name and is_technical(name) else str(position)

    more = ", ..." if len(positions) > _CHANNELS_LISTED else ""
    return ", ".join(map(describe, positions[:_CHANNELS_LISTED])) + more


def _rate(chosen: Sequence[Channel], given: float | None, no_rate: str) -> float:
    stated = chosen[0].fs
    if any(channel.fs != stated for channel in chosen):
        raise InputError("its leads differ in rate. Choose leads of one rate with --channels.")
    if stated is None:
        if given is None:
            raise InputError(f"{no_rate}. Give the rate in hertz with --fs (fs= in Python).")
        return given
    if not 0 < stated <= MAX_RATE:
        raise InputError("the sampling rate that it states is impossible. Export it again.")
    if given is not None and not rates_agree(given, stated):
        raise InputError(
            f"it states a rate of {stated:g} Hz, but {given:g} Hz was given. "
            "Leave out --fs (fs= in Python), or correct the file."
        )
    return stated


def _modality(chosen: Sequence[Channel], default: str) -> str:
    kinds = {channel.kind for channel in chosen}
    if {Kind.ECG, Kind.PCG} <= kinds:
        raise InputError("one recording cannot mix ECG and heart sound. Choose with --channels.")
    return "ecg" if Kind.ECG in kinds else "pcg" if Kind.PCG in kinds else default
