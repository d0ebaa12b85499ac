"""Links a new device to a known one, from people who touch both in turn."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from bioauth._calibration import Pair, Relation, relate
from bioauth._service import _device_watch
from bioauth._service.caller import Caller
from bioauth._service.devices import register_devices, require_room
from bioauth._service.engine import Engine
from bioauth._service.frontends import measure
from bioauth._service.learn_site import learn_site
from bioauth._service.results import LinkProblem, LinkReport
from bioauth.errors import Cause, InputError, PoorSignalError
from bioauth.matching import JOINT, pairings
from bioauth.recording import Recording, check_device_name, columns_of
from bioauth.scoring import HERTZ, ORIGINAL, Device, Devices, Scorer

MAX_PAIRS = 50

# These limits were chosen on Heartprint's odd-numbered people and the chest straps.
_MIN_PAIR_SCORE = 1.3  # below which two recordings are not taken to be of one person
_MIN_USUAL_SCORE = 2.5  # that the median pair reaches on one device, at one sitting
# A difference must exceed a tolerance, and this many standard errors. The standard deviations are
# of natural logs, between two recordings of one person at one sitting.
_STANDARD_ERRORS, _HEART_RATE_SD, _AMPLITUDE_SD = 3.0, 0.07, 0.1
_RATE_TOLERANCE, _SLOPE_TOLERANCE = 0.14, 0.3
_MIN_QUALITY, _MIN_QUALITY_RATIO = 0.6, 0.7
_PLOTTED = (HERTZ >= 0.9) & (HERTZ <= 40)

_ADVICE: dict[LinkProblem, str] = {
    "clipping": "It clips the tops of the beats: lower its gain.",
    "noise": "Its signal is too noisy: check its electrodes, cables and power supply.",
    "sampling_rate": "Heart rates differ on the two devices: check the sampling rate of each.",
    "lead": "It records another lead: use the same electrode positions as on the known device.",
    "gain_control": "It evens out the size of people's beats: turn off its automatic gain control.",
    "no_match": (
        "People do not look like themselves on it, whatever the filter. Check that each pair is "
        "of one person, that it records the same lead, and that it has no automatic gain control."
    ),
    "known_device": "Too few recordings from the known device were usable: record them again.",
    "differs": "It differs from the device whose name it has: link it under a name of its own.",
}


class _Measured(NamedTuple):
    pairs: dict[int, Pair]  # by their position, from 1
    left_out: dict[int, tuple[LinkProblem, str]]


def link_device(
    engine: Engine,
    name: str,
    pairs: Iterable[tuple[Recording, Recording]],
    caller: Caller,
    *,
    apply: bool = True,
) -> LinkReport:
    """Estimate a device's response, and save it if the device is fit for use."""
    recordings = _checked(name, pairs)
    with engine.store.read() as snapshot:
        scorer, is_empty = engine.scorer(snapshot), not snapshot.users.count
    known = _known_device(name, recordings)
    devices = scorer.site.devices
    if known != ORIGINAL and is_empty and not devices.named:
        devices = Devices({known: Device("original", same_as=ORIGINAL)})
    if devices[known].response is None:
        raise InputError(f"The known device {known!r} is not linked itself: link that one first.")
    if name != known and devices.named.get(name, Device("unknown")).state == "original":
        raise InputError(f"{name!r} is the device that the store began with: choose a new name.")
    require_room(devices, name)

    report, relation = _assess(scorer, devices, name, known, recordings)
    if not apply:
        return report
    with engine.store.write() as transaction:
        if relation is not None and report and relation.same_as != devices.canonical(name):
            register_devices(engine, transaction, [known])
            calibration = engine.calibration(transaction)
            require_room(calibration.site.devices, name)
            device = relation.as_device("linked", report.people)
            _device_watch.forget_device(transaction, name)
            engine.adopt(transaction, calibration.with_device(name, device))
        detail = f"{name}: {report.people} people"
        transaction.audit_log.record(
            "link_device", outcome=report.verdict, actor=caller.name, detail=detail
        )
    learn_site(engine)
    return report


def _checked(name: object, pairs: object) -> list[tuple[Recording, Recording]]:
    check_device_name("" if name is None else name)
    found = list(islice(pairs, MAX_PAIRS + 1)) if isinstance(pairs, Iterable) else []
    if not 0 < len(found) <= MAX_PAIRS or not all(
        isinstance(pair, tuple | list) and [*map(type, pair)] == [Recording] * 2 for pair in found
    ):
        raise InputError(
            f"Give 1 to {MAX_PAIRS} pairs of recordings, one for each person: "
            "[(on_known_device, on_new_device), ...]."
        )
    return found


def _known_device(name: str, recordings: Sequence[tuple[Recording, Recording]]) -> str:
    if any(each.modality != "ecg" for pair in recordings for each in pair):
        raise InputError("Only ECG devices can be linked: give two ECG recordings in each pair.")
    known = {first.device or ORIGINAL for first, _ in recordings}
    if len(known) > 1 or any(second.device not in (None, name) for _, second in recordings):
        raise InputError(
            f"In each pair, the first recording must come from the same known device, and the "
            f"second from {name!r}."
        )
    return known.pop()


def _assess(
    scorer: Scorer,
    devices: Devices,
    name: str,
    known: str,
    recordings: Sequence[tuple[Recording, Recording]],
) -> tuple[LinkReport, Relation | None]:
    from bioauth.ecg import pretrained_model

    model = pretrained_model()
    pairs, left_out = _measure_pairs(scorer, recordings)
    problems = [problem for problem, _ in left_out.values()]
    notes = [f"Pair {n} was left out: {why}" for n, (_, why) in left_out.items()]
    if len(pairs) <= len(left_out):
        return _unfit(name, max(problems, key=problems.count), notes), None
    if _is_noisy(list(pairs.values())):
        return _unfit(name, "noise", notes), None

    def relation_of(measured: dict[int, Pair]) -> Relation:
        return relate(model, model.spectra, devices, list(measured.values()))

    relation, mismatched = relation_of(pairs), list[int]()
    if ratio := _heart_rate_ratio(list(pairs.values())):
        # Either the sampling rate is wrong, or the people were not equally rested. In the first
        # case, correcting the rate makes them look more like themselves.
        corrected = [(a, _at_rate(b, b.fs / ratio)) for a, b in recordings]
        again = _measure_pairs(scorer, corrected).pairs
        if len(pairs) < 3 or (again and relation_of(again).scores.mean() > relation.scores.mean()):
            return _unfit(name, "sampling_rate", notes), None
        notes.append(
            f"Heart rates were {ratio:.2f} times as high on the new device. The link is better if "
            "people are equally rested on both."
        )
    while relation.scores.min() < _MIN_PAIR_SCORE:
        if len(pairs) <= 2 or len(mismatched) + 2 >= len(pairs):  # no majority would be left
            failing = np.array(list(pairs))[relation.scores < _MIN_PAIR_SCORE].tolist()
            report = _unfit(name, "no_match", notes)
            return replace(report, mismatched=tuple(sorted(mismatched + failing))), None
        mismatched.append(list(pairs)[int(relation.scores.argmin())])
        del pairs[mismatched[-1]]
        relation = relation_of(pairs)
    if _evens_out_amplitudes(list(pairs.values()), relation):
        return _unfit(name, "gain_control", notes), None
    if np.median(relation.scores) < _MIN_USUAL_SCORE:
        relation = relation._replace(same_as=None)
        notes.append(
            "Even with the link, people match poorly on it, perhaps because of its electrodes. "
            "Have users add a visit on it."
        )
    if name == known and relation.same_as is None:
        return _unfit(name, "differs", notes), None

    notes += [f"Pair {n} does not look like one person, and was left out." for n in mismatched]
    if len(pairs) < 3:
        notes.append(
            "With fewer than three people, automatic gain control or a pair of two different "
            "people can go unnoticed. Five people give a better link."
        )
    other = f"the device {known!r}" if known else "the store's original device"
    summary = f"{name!r} is the same as {other}, and needs no correction."
    if relation.same_as is None:
        summary = (
            f"{name!r} differs from {other}, with {relation.gain:.3g} times its QRS amplitude. "
            "It is usable once linked."
        )
    relative = relation.response / np.asarray(devices[known].response)
    first, second = (entry.features for entry in next(iter(pairs.values())))
    beats = first, second, model.filtered([first], relative)[0]
    return LinkReport(
        device=name,
        verdict="usable" if relation.same_as is None else "same",
        summary=summary,
        people=len(pairs),
        notes=tuple(notes),
        mismatched=tuple(sorted(mismatched)),
        gain=relation.gain,
        hertz=_rounded(HERTZ[_PLOTTED]),
        decibels=_rounded(20 * np.log10(np.abs(relative[_PLOTTED]))),
        beats=tuple(_rounded(each.shape) for each in beats),
    ), relation


def _measure_pairs(scorer: Scorer, recordings: Sequence[tuple[Recording, Recording]]) -> _Measured:
    found = _Measured({}, {})
    for position, pair in enumerate(recordings, 1):
        probes = []
        try:
            for recording in pair:
                probes.append(scorer.probe([measure(recording)]))
        except PoorSignalError as error:
            causes: dict[Cause, LinkProblem] = {
                Cause.CLIPPED: "clipping",
                Cause.HEART_RATE: "sampling_rate",
            }
            is_rate = "sampling rate" in str(error)
            problem = causes.get(error.cause, "sampling_rate" if is_rate else "noise")
            found.left_out[position] = problem if probes else "known_device", str(error)
            continue
        known, new = probes
        leads = [
            each for each in pairings(new.channels, known.channels)[0] if JOINT not in each[0][1]
        ]
        if _is_clipped(pair[1]):
            found.left_out[position] = "clipping", "The new device's recording is clipped."
        elif not leads:
            found.left_out[position] = "lead", "Its two recordings have no lead in common."
        else:
            found.pairs[position] = known.channels[leads[0][1]][0], new.channels[leads[0][0]][0]
    return found


def _is_clipped(recording: Recording) -> bool:
    """A signal reaches its exact extreme once or twice. A clipped one does so in most beats."""
    samples = columns_of(recording)
    extremes = np.nanmax(samples, axis=0), np.nanmin(samples, axis=0)
    at_extreme = np.maximum(*((samples == extreme).sum(axis=0) for extreme in extremes))
    return bool((at_extreme >= max(8, recording.duration)).all())


def _heart_rate_ratio(pairs: Sequence[Pair]) -> float | None:
    """Return how much faster hearts seem on the new device, or None if chance explains it."""
    log_ratio = np.median([math.log(new.heart_rate / known.heart_rate) for known, new in pairs])
    by_chance = _STANDARD_ERRORS * _HEART_RATE_SD / math.sqrt(len(pairs))
    return math.exp(log_ratio) if abs(log_ratio) > max(_RATE_TOLERANCE, by_chance) else None


def _at_rate(recording: Recording, fs: float) -> Recording:
    return Recording(recording.samples, min(max(fs, 100), 50_000), leads=recording.leads)


def _is_noisy(pairs: Sequence[Pair]) -> bool:
    known, new = np.median([[entry.features.quality for entry in pair] for pair in pairs], axis=0)
    return bool(new < min(_MIN_QUALITY, _MIN_QUALITY_RATIO * known))


def _evens_out_amplitudes(pairs: Sequence[Pair], relation: Relation) -> bool:
    """With a fixed gain, people's amplitudes on the new device follow those that are predicted."""
    observed = np.array([new.features.log_amplitude for _, new in pairs])
    predicted = observed - relation.log_gains
    predicted -= predicted.mean()
    spread = float(np.linalg.norm(predicted)) + 1e-9
    slope, by_chance = observed @ predicted / spread**2, _STANDARD_ERRORS * _AMPLITUDE_SD / spread
    return bool(1 - slope > max(_SLOPE_TOLERANCE, by_chance))


def _unfit(name: str, problem: LinkProblem, notes: Sequence[str]) -> LinkReport:
    summary = f"{name!r} cannot be linked. {_ADVICE[problem]}"
    return LinkReport(name, "unfit", summary, 0, problem, tuple(notes))


def _rounded(values: np.typing.ArrayLike) -> tuple[float, ...]:
    return tuple(np.asarray(values, float).round(3).tolist())
