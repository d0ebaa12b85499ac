"""The text that a board prints, a sample a line, to rows of samples."""

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from bioauth._dsp import Floats
from bioauth.errors import SensorError
from bioauth.io import Kind, kind_of, originals, parse_line, says_lead_is_open

_Fields = dict[str, float]  # by label, or else by position

_JUDGED_LINES = 48  # that tell which fields are leads
_RARE = 0.5  # of the commonest field's lines; a rarer one is a note, such as the heart rate
_LONGEST_LINE = 4096  # bytes
_MOST_GARBLED = 2048  # bytes on end that hold no sample
_LONGEST_GAP = 5000  # samples; a longer leap is a counter that was reset
_JITTER = 3  # steps by which a clock may leap though nothing was lost
_COUNTER = re.compile(r"n|n?seq|sequence|count(er)?|index|idx", re.IGNORECASE)


class LineDecoder:
    """Learns a board's layout from its first lines, which it gives as missing samples.

    Attributes:
        leads: the leads' labels, once known, if they have any.
    """

    def __init__(self, modality: str, channels: Sequence[str] | None = None) -> None:
        self.leads: tuple[str, ...] | None = None
        self._kind = Kind.PCG if modality == "pcg" else Kind.ECG
        self._channels = channels
        self._rest: bytes | None = None  # an unfinished line; None within the first, which is cut
        self._judged: list[_Fields] = []
        self._columns: list[str] = []
        self._clock: _Clock | None = None
        self._row: _Fields = {}
        self._garbled = 0

    def decode(self, data: bytes) -> Floats:
        *lines, rest = re.split(rb"[\r\n]", (self._rest or b"") + data)
        if self._rest is not None or lines:
            lines = lines[self._rest is None :]
            self._rest = rest[-_LONGEST_LINE:]
        self._garbled += len(data)
        rows: list[_Fields] = []
        for line in filter(bytes.strip, lines):
            rows += self._rows(line.decode(errors="replace"))
        if self._garbled > _MOST_GARBLED + len(data):
            raise SensorError(
                "The sensor sends something other than a sample a line: check its baud rate."
            )
        columns = self._columns or [""]
        values = [row.get(column, math.nan) for row in rows for column in columns]
        return np.array(values).reshape(-1, len(columns))

    def _rows(self, text: str) -> list[_Fields]:
        line = parse_line(text) or (parse_line("!") if says_lead_is_open(text) else None)
        if line is None:
            return self._lost() if self._columns else []  # garbled, or else a banner
        self._garbled = 0
        fields = {label or str(at): line.values[at] for at, label in enumerate(line.labels)}
        if line.labels == ("",) and math.isnan(line.values[0]):
            return self._lost()
        if not self._columns:
            self._judge(fields)
            return [{}]
        if fields.keys().isdisjoint(self._columns):
            return self._lost() if "0" in fields else []
        rows = []
        if not self._row.keys().isdisjoint(fields.keys() & self._columns):
            rows, self._row = [self._row], {}
        self._row |= fields  # leads on lines of their own belong to one instant
        if all(column in self._row for column in self._columns):
            rows, self._row = [*rows, self._row], {}
        lost = self._clock.lost_before(rows[0]) if self._clock and rows else 0
        return [{} for _ in range(lost)] + rows

    def _lost(self) -> list[_Fields]:
        if self._clock is not None:
            self._clock.lost_before({})
        return [{}]

    def _judge(self, fields: _Fields) -> None:
        self._judged.append(fields)
        if len(self._judged) < _JUDGED_LINES:
            return
        counts = Counter(name for line in self._judged for name in line)
        names = [name for name in counts if counts[name] > _RARE * max(counts.values())]
        for name in names if len(names) > 1 else ():
            if name == "0" or _COUNTER.fullmatch(name) or kind_of(name) is Kind.TIME:
                self._clock = self._clock or _Clock.among(self._judged, name)
        self._columns = self._chosen(names)
        self.leads = None if self._columns[0].isdigit() else tuple(self._columns)
        self._judged.clear()

    def _chosen(self, names: list[str]) -> list[str]:
        if self._channels:
            known = {str(at): name for at, name in enumerate(names)}
            known |= {name.casefold(): name for name in names}
            chosen = [known.get(channel.casefold(), "") for channel in self._channels]
        else:
            free = [name for name in names if not self._clock or name != self._clock.name]
            named = [name for name in free if kind_of(name) is self._kind]
            unknown = [name for name in free if kind_of(name) is Kind.UNKNOWN]
            chosen = [named[at] for at in originals(named)] or unknown
        if not chosen or not all(chosen):
            raise SensorError(
                f"The sensor sends {', '.join(names)}: say which is the signal, "
                f"as in PORT,channels={names[-1]}."
            )
        return chosen


class _Clock:
    """A field that counts samples or time, and so shows the samples that never arrived."""

    def __init__(self, name: str, step: float, exact: bool) -> None:
        self.name = name
        self._step, self._least = step, 1 if exact else _JITTER
        self._expected = math.nan

    @classmethod
    def among(cls, lines: Sequence[_Fields], name: str) -> "_Clock | None":
        steps = np.diff([line[name] for line in lines if name in line])
        usual = np.sort(steps)[2:-2]  # it may wrap round, or skip
        if not len(usual) or not 0 < usual[-1] <= 2 * usual[0]:
            return None
        return cls(name, float(usual.mean()), exact=usual[0] == usual[-1] == 1)

    def lost_before(self, row: _Fields) -> int:
        now = row.get(self.name, self._expected)
        lost, self._expected = (now - self._expected) / self._step, now + self._step
        return round(lost) if self._least <= lost <= _LONGEST_GAP else 0
