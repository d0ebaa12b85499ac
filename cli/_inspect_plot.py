"""The picture of `bioauth inspect`."""

from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from bioauth._dsp import Floats
from bioauth.ecg import (
    BEFORE,
    MIN_SECONDS,
    RATE,
    beats_of,
    clearest,
    lead_names,
    repair,
    usable_leads,
)
from bioauth.matching import ProcessedRecording
from bioauth.phasespace import portrait
from bioauth.policy import Policy
from bioauth.recording import Recording, columns_of

_SHOWN = 30.0  # seconds: more would hide the beats
_SIGNAL, _CLEAN, _DROPPED, _FAINT = "#333333", "#0b6fb0", "#c8501e", "#bbbbbb"
_SOUND_LEAD_IN = 0.1  # seconds of a heart sound's cycle before the centre of S1


@dataclass(frozen=True)
class _Seen:
    """What the front end made of one channel. Times are seconds."""

    start: float = 0.0
    signal: Floats = field(default_factory=lambda: np.empty(0))  # filtered, from `start` on
    fs: float = RATE
    times: Floats = field(default_factory=lambda: np.empty(0))
    clean: NDArray[np.bool_] = field(default_factory=lambda: np.empty(0, bool))
    beats: Floats = field(default_factory=lambda: np.empty((0, 0)))  # clean ones, at `RATE`
    mean: Floats | None = None
    lead_in: float = BEFORE / RATE
    column: int = 0


def draw(recording: Recording, processed: ProcessedRecording | None, title: str) -> Figure:
    """Draw the signal, its beats and the mean beat. `processed` is None for a poor signal."""
    see = _see_ecg if recording.modality == "ecg" else _see_sound
    seen = see(recording, processed)
    figure = Figure(figsize=(11, 8), layout="constrained")
    figure.suptitle(title, parse_math=False)
    grid = figure.add_gridspec(3, 2, height_ratios=(1, 1, 2.2))
    given = figure.add_subplot(grid[0, :])
    _draw_given(given, recording, seen)
    _draw_beats(figure.add_subplot(grid[1, :], sharex=given), seen, usable=bool(processed))
    if seen.mean is not None:
        _draw_mean(figure.add_subplot(grid[2, 0]), seen, seen.mean, usable=bool(processed))
        axes = figure.add_subplot(grid[2, 1], projection="3d")
        axes.plot(*portrait(seen.mean).T, ".-", color=_CLEAN, linewidth=0.8, markersize=3)
        axes.set(xlabel="x(t)", ylabel="x(t + 20 ms)", zlabel="x(t + 40 ms)")
        axes.set_title("Phase-space portrait of the mean beat")
    return figure


def _see_ecg(recording: Recording, processed: ProcessedRecording | None) -> _Seen:
    start, column, beats, columns = 0.0, 0, None, columns_of(recording).T
    if processed:
        start, usable = usable_leads(recording, Policy.max_heart_rate)
        name, beats = clearest(usable)
        column = lead_names(recording.leads, len(columns)).index(name)
    elif recording.duration >= MIN_SECONDS:
        lead = repair(columns[0, : round(_SHOWN * recording.fs)], recording.fs)
        beats = beats_of(lead, recording.fs) if lead else None
    if beats is None:
        return _Seen()
    times, rows = start + beats.centres / RATE, beats.windows[beats.clean]
    return _Seen(start, beats.signal, RATE, times, beats.clean, rows, beats.mean, column=column)


def _see_sound(recording: Recording, processed: ProcessedRecording | None) -> _Seen:
    from bioauth.pcg import FS, best_channel

    if processed is None:
        return _Seen()
    sound = best_channel(recording, Policy.max_heart_rate)[0].sound.astype(np.float64)
    rows = processed.beats[processed.clean].astype(np.float64)
    mean = rows.mean(axis=0)
    return _Seen(0, sound, FS, processed.beat_times, processed.clean, rows, mean, _SOUND_LEAD_IN)


def _draw_given(axes: Axes, recording: Recording, seen: _Seen) -> None:
    first = round(seen.start * recording.fs)
    samples = columns_of(recording).T[seen.column, first : first + round(_SHOWN * recording.fs)]
    times = seen.start + np.arange(len(samples)) / recording.fs
    axes.plot(times, samples, color=_SIGNAL, linewidth=0.6)
    axes.set_xlim(seen.start, seen.start + max(len(samples) / recording.fs, 1))
    name = recording.leads[seen.column] if recording.leads else str(seen.column)
    # The plot's font has few scripts, and warns of each letter that it lacks.
    label = name if name.isascii() and name.isprintable() else str(seen.column)
    axes.set_title(f"Channel {label}, as read", loc="left", parse_math=False)


def _draw_beats(axes: Axes, seen: _Seen, *, usable: bool) -> None:
    signal = seen.signal[: round(_SHOWN * seen.fs)]
    axes.plot(seen.start + np.arange(len(signal)) / seen.fs, signal, color=_SIGNAL, linewidth=0.6)
    axes.set(xlabel="Seconds", yticks=[])
    if not len(signal):
        axes.set_title("No beats to show", loc="left")
        return
    axes.set_title(f"Filtered, with its {'beats' if usable else 'peaks'}", loc="left")
    kinds = (seen.clean, "v", _CLEAN, "averaged"), (~seen.clean, "x", _DROPPED, "left out")
    for chosen, marker, colour, label in kinds:
        above = np.full(chosen.sum(), signal.max() + 0.1 * np.ptp(signal))
        axes.plot(seen.times[chosen], above, marker, color=colour, label=label)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderpad=0)


def _draw_mean(axes: Axes, seen: _Seen, mean: Floats, *, usable: bool) -> None:
    milliseconds = 1000 * (np.arange(len(mean)) / RATE - seen.lead_in)
    axes.plot(milliseconds, seen.beats.T, color=_FAINT, linewidth=0.5)
    axes.plot(milliseconds, mean, color=_CLEAN, linewidth=2)
    # Noise and generated waves have peaks that agree too.
    what = "clean beats" if usable else "likeliest peaks, not accepted as a heartbeat"
    axes.set(xlabel="Milliseconds", yticks=[], title=f"Mean of {len(seen.beats)} {what}")
