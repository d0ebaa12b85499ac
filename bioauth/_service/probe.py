"""Turns the recordings of one attempt into a probe, before anyone is looked up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from bioauth._replay import History, digests_of, is_looped
from bioauth._service import frontends
from bioauth.decision import Outcome
from bioauth.errors import Cause, InputError, PoorSignalError
from bioauth.matching import ProcessedRecording, Template
from bioauth.policy import Policy
from bioauth.recording import Recording
from bioauth.scoring import Scorer

REASONS = {
    Outcome.ACCEPTED: "Accepted.",
    Outcome.NO_MATCH: "Not recognised.",
    Outcome.REPLAY: "This recording is not new: make a fresh one.",
    Outcome.UNKNOWN_USER: "This user is not enrolled.",
}
_OUT_OF_BREATH = 110  # beats a minute, above which most people no longer match a resting template
_CATCH_YOUR_BREATH = "Not recognised. Your heart is beating fast: catch your breath and try again."


@dataclass(frozen=True, repr=False)
class Probe:
    """The usable recordings of one attempt, ready to be compared."""

    processed: list[ProcessedRecording]
    template: Template
    looped: bool  # whether a recording repeats itself
    same_body: bool | None  # whether the ECG and the heart sound keep time with each other
    recordings: list[Recording]  # those behind `processed`

    @property
    def mismatch_reason(self) -> str:
        """What to say if this probe is not recognised. It reveals nothing about any template."""
        if min(each.heart_rate for each in self.processed) > _OUT_OF_BREATH:
            return _CATCH_YOUR_BREATH
        return REASONS[Outcome.NO_MATCH]

    def is_replay(self, history: History, policy: Policy) -> bool:
        return policy.detect_replay and (self.is_in(history) or self.looped)

    def is_in(self, history: History) -> bool:
        return history.has_samples_of(self.recordings) or history.has_seen(self.processed)

    def remembered(self, history: History, outcome: Outcome, policy: Policy) -> History:
        """Return `history` with this probe's fingerprints added."""
        if not policy.detect_replay:
            return history
        return history.remember(self.processed, "accepted" if outcome else "refused")


@dataclass(frozen=True)
class PoorSignal:
    """Why an attempt has nothing that can be compared."""

    reason: str
    cause: Cause

    @classmethod
    def of(cls, error: PoorSignalError) -> "PoorSignal":
        return cls(str(error), error.cause)


@dataclass(frozen=True, repr=False)
class Attempt:
    """The result of `examine`, together with what is needed to examine the recordings again."""

    probe: Probe | PoorSignal
    policy: Policy | None = None  # None if nothing was recorded
    recordings: Sequence[Recording] = ()
    whole_capture: Recording | None = None


def examine(
    recordings: Sequence[Recording],
    policy: Policy,
    whole_capture: Recording | None = None,
    processed: ProcessedRecording | None = None,
) -> Attempt:
    """Run the signal pipeline. It is slow, so call it before a transaction opens.

    Args:
        whole_capture: all of a live capture, if the one recording is its best part. The replay
            check then remembers all of it.
        processed: the one recording, if a live capture has already run it through its front end.
    """
    try:
        probe: Probe | PoorSignal = make_probe(recordings, policy, whole_capture, processed)
    except PoorSignalError as error:
        probe = PoorSignal.of(error)
    return Attempt(probe, policy, recordings, whole_capture)


def reexamine(attempt: Attempt, policy: Policy) -> Attempt:
    """Examine the recordings again, but only if `policy` has other rules for signals."""
    if attempt.policy is None or _signal_rules(policy) == _signal_rules(attempt.policy):
        return attempt
    return examine(attempt.recordings, policy, attempt.whole_capture)


def make_probe(
    recordings: Sequence[Recording],
    policy: Policy,
    whole_capture: Recording | None = None,
    measured: ProcessedRecording | None = None,
) -> Probe:
    """Return the probe, or raise `PoorSignalError` if the recordings are not enough for one."""
    if len({(r.modality, r.device) for r in recordings}) > len({r.modality for r in recordings}):
        raise InputError("The recordings of one attempt must all come from one device.")
    processed, poor = ([measured], {}) if measured else measure_each(recordings, policy)
    if not processed:
        raise poor[0]
    for modality in policy.required_modalities:
        if all(each.modality != modality for each in processed):
            spoilt = (poor[n] for n in poor if recordings[n].modality == modality)
            advice = f"The policy requires {_listed(policy.required_modalities)} in every attempt."
            raise next(spoilt, PoorSignalError(advice, Cause.MISSING_MODALITY))
    if whole_capture is not None:
        processed = [replace(processed[0], digests=digests_of(whole_capture))]
    return Probe(
        processed,
        frontends.UNCALIBRATED.probe(processed),
        looped=policy.detect_replay and any(map(is_looped, processed)),
        same_body=None if poor else frontends.same_body(processed),
        recordings=[each for n, each in enumerate(recordings) if n not in poor],
    )


def measure_each(
    recordings: Sequence[Recording], policy: Policy
) -> tuple[list[ProcessedRecording], dict[int, PoorSignalError]]:
    """Return the usable recordings, and what was wrong with each of the others, by position."""
    processed, poor = [], {}
    for position, recording in enumerate(recordings):
        try:
            processed.append(frontends.measure(recording, policy.max_heart_rate))
        except PoorSignalError as error:
            poor[position] = error.with_traceback(None)
    return processed, poor


def incomparable(template: Template, probe: Template, policy: Policy) -> PoorSignal:
    """Explain why a template and a probe have nothing that can be compared."""
    if unenrolled := set(policy.required_modalities) - set(template.modalities):
        advice = f"The policy requires {_listed(sorted(unenrolled))}: enrol that first."
        return PoorSignal(advice, Cause.MISSING_MODALITY)
    if not set(template.modalities) & set(probe.modalities):
        advice = f"This user is enrolled with {_listed(template.modalities)}: record that."
        return PoorSignal(advice, Cause.MISSING_MODALITY)
    advice = "No usable lead is one that was enrolled: use the same leads as at enrolment."
    return PoorSignal(advice, Cause.MISSING_LEAD)


def calibration_in_force(scorer: Scorer) -> Literal["shipped", "site"]:
    """Return the calibration to name in an answer that must say nothing of any comparison."""
    return "site" if any(fit.cohorts for fit in scorer.site.fits.values()) else "shipped"


def _listed(modalities: Sequence[str]) -> str:
    return " and ".join(modality.upper() for modality in modalities)


def _signal_rules(policy: Policy) -> tuple[object, ...]:
    return policy.max_heart_rate, policy.required_modalities, policy.detect_replay
