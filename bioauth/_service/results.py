"""What enrolment, linking and `status` return."""

import datetime
import statistics
from dataclasses import dataclass, field
from typing import Literal

from bioauth._calibration import CalibrationStatus
from bioauth.errors import Cause
from bioauth.matching import Template, TemplateEntry
from bioauth.policy import Policy
from bioauth.scoring import resembles_enrolment

EPOCH = datetime.date(1970, 1, 1)  # A template counts its days from here, with 0 for unknown.


@dataclass(frozen=True)
class Refusal:
    """A recording that was left out of an enrolment.

    Attributes:
        source: its path, or its place among the recordings given.
        cause: what was wrong with the signal. None if the trouble was not the signal.
        reason: the same in words.
        user_id: whose it is.
    """

    source: str
    cause: Cause | None
    reason: str
    user_id: str


@dataclass(frozen=True)
class Enrolment:
    """The result of `enroll`, with what to tell the operator.

    Attributes:
        user_id: who was enrolled.
        recordings: how many were used.
        refused: the recordings that were left out.
        warnings: sentences for the operator. The next two attributes each come with one.
        resembles: another user who seems to be the same person.
        mismatch: whether the new recordings do not look like this user.
    """

    user_id: str
    recordings: int
    refused: tuple[Refusal, ...] = ()
    warnings: tuple[str, ...] = ()
    resembles: str | None = None
    mismatch: bool = False


@dataclass(frozen=True)
class Visit:
    """One visit in a template.

    Attributes:
        id: what `remove_visit` takes. It is negative for a learned visit.
        learned: whether it came from an attempt, and not from an operator.
        date: in UTC. It is None for an enrolment by an earlier release.
        device: the name that its recordings gave, if any.
        heart_rate: the mean, in beats a minute.
        recordings: how many it has.
        doubtful: whether it did not resemble the enrolment when it was added.
    """

    id: int
    learned: bool
    date: datetime.date | None
    device: str | None
    heart_rate: float
    recordings: int
    doubtful: bool


def date_of(entry: TemplateEntry) -> datetime.date | None:
    return EPOCH + datetime.timedelta(entry.day) if entry.day else None


def visits_of(template: Template) -> tuple[Visit, ...]:
    """Describe each visit of a template, in the order in which they were added."""
    enrolment, found = template.original(), []
    for visit in template.by_visit():
        first = visit.entries[0]
        rate = round(statistics.fmean(entry.heart_rate for entry in visit.entries), 1)
        doubtful = not all(resembles_enrolment(entry, enrolment) for entry in visit.entries)
        source = first.session, first.is_learned, date_of(first), first.device or None
        found.append(Visit(*source, rate, visit.recordings + visit.adapted, doubtful))
    return tuple(found)


DeviceState = Literal["original", "unknown", "learning", "learned", "linked"]


@dataclass(frozen=True)
class DeviceStatus:
    """One kind of device in a store.

    Attributes:
        name: None for an original device that has no name.
        state: ``"original"`` for the one that the store began with. Any other is ``"unknown"``
            until it is ``"linked"``, or is ``"learning"`` from attempts and then ``"learned"``.
        people: from how many people its response comes.
        calibrated_on: to how many users its score calibration is fitted. With 0, the pretrained
            model's is used.
        same_as: a device from which it cannot be told apart.
        warnings: what is wrong, and what to do about it.
    """

    name: str | None
    state: DeviceState
    people: int
    calibrated_on: int
    same_as: str | None = None
    warnings: tuple[str, ...] = ()


LinkProblem = Literal[
    "clipping",
    "noise",
    "sampling_rate",
    "lead",
    "gain_control",
    "no_match",
    "known_device",
    "differs",
]


@dataclass(frozen=True)
class LinkReport:
    """The result of `link_device`. It is true unless the device is unfit.

    Attributes:
        device: the new device's name.
        verdict: ``"same"`` as the known device, ``"usable"`` once linked, or ``"unfit"``.
        summary: the verdict in plain words, with a remedy if the device is unfit.
        people: how many pairs were used.
        problem: why the device is unfit.
        notes: remarks, such as why a pair was left out.
        mismatched: the pairs that do not look like one person, counted from 1.
        gain: the new device's QRS amplitude, as a multiple of the known device's.
        hertz, decibels: the new device's response relative to the known one, for a plot.
        beats: one person's mean beat at 250 Hz, for a plot: on the known device, on the new one,
            and as the link predicts it.
    """

    device: str
    verdict: Literal["same", "usable", "unfit"]
    summary: str
    people: int
    problem: LinkProblem | None = None
    notes: tuple[str, ...] = ()
    mismatched: tuple[int, ...] = ()
    gain: float | None = None
    hertz: tuple[float, ...] = field(default=(), repr=False)
    decibels: tuple[float, ...] = field(default=(), repr=False)
    beats: tuple[tuple[float, ...], ...] = field(default=(), repr=False)

    def __bool__(self) -> bool:
        return self.verdict != "unfit"


@dataclass(frozen=True)
class BulkEnrolment:
    """The result of `enroll_manifest`.

    Attributes:
        enrolled: how many people were enrolled, or got a further visit.
        skipped: how many were known already, and left as they were.
        refused: the recordings that were left out.
        warnings: sentences for the operator.
    """

    enrolled: int
    skipped: int
    refused: tuple[Refusal, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Status:
    """A store at a glance.

    Attributes:
        location: its path, or its URL without credentials.
        format: its format version.
        users: how many are enrolled.
        modalities: those that were ever enrolled.
        policy: the rules in force.
        calibration: the score calibration in force, and the false-match rate among the enrolled.
        warnings: what the operator should know.
        devices: the state of each device.
    """

    location: str
    format: int
    users: int
    modalities: tuple[str, ...]
    policy: Policy
    calibration: CalibrationStatus
    warnings: tuple[str, ...]
    devices: tuple[DeviceStatus, ...] = ()
