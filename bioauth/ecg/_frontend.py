"""ECG as a `Modality`."""

import math
from collections.abc import Iterator

import numpy as np

from bioauth._dsp import Flags, Floats, Vectors, resample
from bioauth.ecg._beats import RATE, Beats
from bioauth.ecg._gate import usable_beats
from bioauth.ecg._leads import lead_names
from bioauth.ecg._model import pretrained_model
from bioauth.errors import Cause, InputError, PoorSignalError
from bioauth.matching import JOINT, LeadFeatures, ProcessedRecording, ReplayTraits
from bioauth.recording import Recording

_RATES = (99.0, 50_000.0)  # a nominal 100 Hz may measure slightly less
EXCERPT_SECONDS, _MAX_EXCERPTS = 120.0, 5
_HALF_QUALITY = 0.15  # the noise at which a lead counts half
_TRAITS = ReplayTraits(may_be_paced=True, ragged_ends=True)


def measure(recording: Recording, max_heart_rate: float) -> ProcessedRecording:
    (start, usable), *later = _usable_excerpts(recording, max_heart_rate)
    best = clearest(usable)[1]
    # Else a replayed lead could hide behind a clearer one, and a later stretch pass as new.
    replay_segments = [(start, beats) for beats in usable.values() if beats is not best]
    replay_segments += [(its_start, clearest(leads)[1]) for its_start, leads in later]
    leads = usable | _joint_lead(recording, start, usable, max_heart_rate)
    return ProcessedRecording(
        "ecg",
        tuple(lead_features(name, beats) for name, beats in leads.items()),
        *_rows(start, best),
        recording.duration,
        _TRAITS,
        tuple(
            ProcessedRecording("ecg", (), *_rows(*segment), recording.duration, _TRAITS)
            for segment in replay_segments
        ),
    )


def _joint_lead(
    recording: Recording, start: float, usable: dict[str, Beats], max_heart_rate: float
) -> dict[str, Beats]:
    """The difference of the first two leads, as II − I is Einthoven's lead III.

    Each lead alone is aligned and scaled by itself. Their difference keeps what that loses: how the
    two stand to each other in time and size.
    """
    if len(usable) < 2 or "III" in usable:
        return {}
    pair = sorted(usable, key=lambda name: (name not in ("I", "II"), name))[:2]
    names = lead_names(recording.leads, recording.samples.shape[1])
    first = round(start * recording.fs)
    excerpt = recording.samples[first : first + round(EXCERPT_SECONDS * recording.fs)]
    with np.errstate(all="ignore"):
        difference = excerpt[:, names.index(pair[1])] - excerpt[:, names.index(pair[0])]
    try:
        return {JOINT.join(pair[::-1]): usable_beats(difference, recording.fs, max_heart_rate)}
    except PoorSignalError:
        return {}


def _rows(start: float, beats: Beats) -> tuple[Floats, Flags, Vectors]:
    scaled = (beats.windows / beats.peak).astype(np.float32)
    return start + beats.centres / RATE, beats.clean, scaled


def usable_leads(recording: Recording, max_heart_rate: float) -> tuple[float, dict[str, Beats]]:
    """The start in seconds of the first usable excerpt, and its usable leads by name."""
    return next(_usable_excerpts(recording, max_heart_rate))


def _usable_excerpts(
    recording: Recording, max_heart_rate: float
) -> Iterator[tuple[float, dict[str, Beats]]]:
    """At least one, or `PoorSignalError`."""
    _require_rate(recording.fs)
    columns = recording.samples.T if recording.samples.ndim == 2 else recording.samples[None]
    names, refusals, found = lead_names(recording.leads, len(columns)), [], False
    for excerpt in _excerpts(len(recording.samples), recording.fs):
        usable = {}
        for name, samples in zip(names, columns, strict=True):
            try:
                usable[name] = usable_beats(samples[excerpt], recording.fs, max_heart_rate)
            except PoorSignalError as refusal:
                # Not the error itself, whose traceback would keep these arrays alive.
                refusals.append((str(refusal), refusal.cause))
        if usable:
            found = True
            yield excerpt.start / recording.fs, usable
    if not found:
        # An unconnected lead says least about what to do.
        raise PoorSignalError(*min(refusals, key=lambda refusal: refusal[1] is Cause.FLAT))


def clearest(usable: dict[str, Beats]) -> tuple[str, Beats]:
    return min(usable.items(), key=lambda lead: lead[1].noise)


def _require_rate(fs: float) -> None:
    if _RATES[0] <= fs <= _RATES[1]:
        return
    advice = f"An ECG needs 100 to 50,000 samples a second, not {fs:g}: check the sampling rate."
    # A good sensor's rate misread by up to four is a poor signal, as at any higher rate.
    if _RATES[0] / 4 <= fs < _RATES[0]:
        raise PoorSignalError(advice, Cause.NO_HEARTBEAT)
    raise InputError(advice)


def _excerpts(length: int, fs: float) -> list[slice]:
    """A few, spread evenly, so that a day-long recording costs no more than a short one."""
    if length <= (size := round(EXCERPT_SECONDS * fs)):
        return [slice(0, length)]
    count = min(math.ceil(length / size), _MAX_EXCERPTS)
    starts = (number * (length - size) // (count - 1) for number in range(count))
    return [slice(start, start + size) for start in starts]


def lead_features(lead: str, beats: Beats) -> LeadFeatures:
    shape = (beats.mean / beats.peak).astype(np.float32)
    log_amplitude = math.log(beats.amplitude + 1e-300) + math.log(beats.gain)
    quality = 1 / (1 + (beats.noise / _HALF_QUALITY) ** 2)
    return LeadFeatures(lead, shape, beats.period, quality, log_amplitude)


def warm() -> None:
    resample(np.zeros(100), 2 * RATE, RATE)  # for a sensor at another rate
    p_r_and_t = np.exp(-np.square((np.arange(200)[:, None] - (20, 60, 130)) / (8, 4, 16)))
    lead = measure(Recording(np.tile(p_r_and_t @ (0.15, 1, 0.3), 12), RATE), math.inf).leads[0]
    pretrained_model().embed([lead])
    pretrained_model().distance_term([lead], [lead])
