"""Defines the request that every reader gets, and the contents that it returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from numbers import Integral, Real
from typing import Any

from numpy.typing import NDArray

from bioauth.errors import InputError, _how_to_install
from bioauth.io._limits import MAX_RATE, Limits
from bioauth.recording import check_device_name

# A reading is one of several separate recordings in a file. This identifies it.
Reading = tuple[str | int, ...]
_CUT = "it is cut or damaged. Only the whole part at its start was read."


class Kind(Enum):
    """What a channel holds."""

    ECG = auto()
    PCG = auto()
    UNKNOWN = auto()
    OTHER = auto()  # It is plainly no heart signal, such as breathing, motion or a counter.
    TIME = auto()


@dataclass(frozen=True)
class Request:
    """What the caller said about the file. Readers add their warnings to it."""

    fs: float | None
    modality: str | None
    channels: Sequence[str | int] | None
    limits: Limits
    device: str | None = None
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        fs: object = self.fs
        if fs is not None and (
            isinstance(fs, bool) or not isinstance(fs, Real) or not 0 < float(fs) <= MAX_RATE
        ):
            raise InputError(f"fs must be the sampling rate in hertz, above 0; got {fs!r}.")
        if self.modality not in (None, "ecg", "pcg"):
            raise InputError(f"modality must be 'ecg' or 'pcg'; got {self.modality!r}.")
        check_device_name(self.device)
        channels: object = self.channels
        if isinstance(channels, str | Integral):
            channels = [channels]
            object.__setattr__(self, "channels", channels)
        if channels is not None and not (
            isinstance(channels, Sequence)
            and all(isinstance(c, str | Integral) and not isinstance(c, bool) for c in channels)
        ):
            raise InputError("channels must be a list of names, or of positions counted from 0.")

    def warn_cut(self) -> None:
        if _CUT not in self.warnings:  # Both the container and the decoder may notice the cut.
            self.warnings.append(_CUT)

    def warn_unfinished(self) -> None:
        self.warnings.append("its header was never finished. All its whole samples were read.")


@dataclass(frozen=True)
class Channel:
    """Describes one channel of a file.

    Attributes:
        fs: the rate that the file states or that its time stamps give, if any.
        alias: a second name that selects the channel.
        reading: which of the file's separate recordings it belongs to.
        stamped_fs: the rate that the time stamps give, even if `fs` differs from it.
        guessed_fs: whether `fs` comes from time stamps that leave it in doubt.
    """

    name: str = ""
    kind: Kind = Kind.UNKNOWN
    fs: float | None = None
    alias: str = ""
    reading: Reading = ()
    stamped_fs: float | None = None
    guessed_fs: bool = False


@dataclass(frozen=True)
class Contents:
    """A file's channels, before any is chosen.

    Attributes:
        load: decodes the channels at the given positions, in shape (n, channels).
        modality: applies if neither the caller nor the channel's name gives one.
        free_names: whether a name may be any text, and so possibly a patient's name.
        no_rate: the cause that the error gives if no rate is known.
    """

    channels: Sequence[Channel]
    load: Callable[[Sequence[int]], NDArray[Any]]
    modality: str = "ecg"
    free_names: bool = False
    no_rate: str = "it does not state its sampling rate"


def missing_extra(what: str, extra: str) -> InputError:
    """Return the error for a format whose optional library is not installed."""
    return InputError(f"it is {what}, which needs the extra {extra!r}. {_how_to_install(extra)}")
