"""The bodies of requests that hold recordings, or that several routes take."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, get_args

import numpy as np
from fastapi import Header
from pydantic import BaseModel, ConfigDict, Field, InstanceOf, WithJsonSchema

from bioauth.errors import InputError
from bioauth.io import MAX_LEADS, UPLOAD, read_uploads
from bioauth.recording import Recording
from bioauth.store import Badge

MAX_RECORDINGS = 32

Modality = Literal["ecg", "pcg"]
_Rate = Annotated[
    float, Field(gt=0, allow_inf_nan=False, description="Samples a second.", examples=[250])
]
_FAIL_FAST = Field(fail_fast=True)  # Otherwise a million bad samples make a million messages.
_Numbers = Annotated[list[float | None], _FAIL_FAST]
_Rows = Annotated[list[_Numbers], _FAIL_FAST]
_Device = Annotated[
    str | None,
    Field(max_length=40, description="The kind of device. By default, the store's first."),
]


@dataclass(frozen=True)
class Upload:
    name: str
    data: bytes = field(repr=False)


File = Annotated[InstanceOf[Upload], WithJsonSchema({"type": "string", "format": "binary"})]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        max_length=130,
        description="In place of `request_id`. The same key with other content then gets 409.",
    ),
]
BadgeNumber = Annotated[str, Field(min_length=1, max_length=256, examples=["7-1007"])]


class Body(BaseModel):
    # A misspelt field must not be ignored. Without `request_id`, for instance, a retry is a replay.
    model_config = ConfigDict(extra="forbid", hide_input_in_errors=True)


def models_of(body_type: object) -> tuple[type[Body], type[Body] | None]:
    """Split a type such as `Verify` into its model for JSON and, if it has one, that for a form."""
    models: tuple[Any, ...] = get_args(body_type) or (body_type, None)
    return models[0], models[1]


class Samples(Body):
    """One recording, as the sensor delivered it."""

    # A list of rows is accepted too, but generated clients cannot send one, so it is not described.
    samples: _Numbers | _Rows = Field(
        union_mode="left_to_right",
        examples=[[512, 514, 530]],
        description="The samples in order of time, in any unit. null marks a missing one.",
    )
    lead_count: int = Field(
        1,
        ge=1,
        le=MAX_LEADS,
        description="How many leads are interleaved in `samples`: first each lead's first "
        "sample, then each lead's second, and so on.",
    )
    fs: _Rate
    modality: Modality = "ecg"
    leads: Annotated[list[str], _FAIL_FAST] | None = Field(
        None, max_length=MAX_LEADS, description="A name for each lead, such as I or V2."
    )
    device: _Device = None

    def read(self) -> Recording:
        samples: Any = self.samples
        if not (samples and isinstance(samples[0], list)):
            if len(samples) % self.lead_count:
                raise InputError("The number of samples must be a multiple of lead_count.")
            # This is quicker than letting numpy work out the type and the shape.
            samples = np.fromiter(samples, np.float64, len(samples))
            samples = samples if self.lead_count == 1 else samples.reshape(-1, self.lead_count)
        elif self.lead_count not in (1, len(samples[0])):
            raise InputError("lead_count must be the length of each row of samples.")
        # Generated clients send an empty list for a field that was not set.
        return Recording(samples, self.fs, self.modality, self.leads or None, self.device)


class WithSamples(Body):
    recordings: Annotated[list[Samples], _FAIL_FAST] = Field(
        min_length=1, max_length=MAX_RECORDINGS
    )

    def read(self) -> list[Recording]:
        return [one.read() for one in self.recordings]


class WithFiles(Body):
    file: list[File] = Field(
        min_length=1, description="A recording. Send a WFDB header with the files it names."
    )
    fs: _Rate | None = None
    modality: Modality | None = None
    channels: str | None = Field(
        None, max_length=4096, description="Names or positions, joined by +."
    )
    sound: list[File] = Field([], description="Heart sound to go with the ECG in `file`.")
    sound_fs: _Rate | None = None
    device: _Device = None

    def read(self) -> list[Recording]:
        channels = self.channels.split("+") if self.channels else None
        groups = (
            (self.file, self.fs, self.modality, channels),
            (self.sound, self.sound_fs, "pcg", None),
        )
        recordings: list[Recording] = []
        for uploads, fs, modality, wanted in groups:
            files = [(upload.name, upload.data) for upload in uploads]
            for recording in read_uploads(
                files, fs=fs, modality=modality, channels=wanted, device=self.device
            ):
                recordings.append(recording)
                # Each file has its own limit, but a few kilobytes of FLAC can unpack to 50 MB.
                if sum(one.samples.size for one in recordings) > UPLOAD.samples:
                    raise InputError(f"The files hold over {UPLOAD.samples:,} samples. Send less.")
        return recordings


class User(Body):
    user_id: str = Field(min_length=1, max_length=256, examples=["alice"])


class _AtADoor(Body):
    visit: str | None = Field(
        None, max_length=128, description="Ties together the audit entries of one visit to a door."
    )
    pilot: Literal["observe", "learn"] | None = Field(
        None, description="Makes this a pilot's call, if the token allows that."
    )


class Subject(_AtADoor):
    user_id: str | None = Field(None, min_length=1, max_length=256, examples=["alice"])
    badge: BadgeNumber | None = Field(
        None,
        description="In place of `user_id`. With both, `user_id` counts only if the store has "
        "never known the badge. Both together get no receipt.",
    )

    def subject(self) -> str | Badge:
        if self.badge is not None:
            return Badge(self.badge, self.user_id)
        if self.user_id is None:
            raise InputError("Say who the person claims to be: send user_id or badge.")
        return self.user_id


class Attempt(_AtADoor):
    attempt_id: str | None = Field(max_length=128, description="As /v1/verify gave it.")
    user_id: str | None = Field(
        None, max_length=256, description="Who passed the fallback. Another's attempt is refused."
    )


class _Retryable(Body):
    request_id: str | None = Field(
        None,
        min_length=1,
        max_length=128,
        description="Unique to this attempt. Sent again within 15 minutes, with the same token "
        "and content, it gets the first answer again.",
    )


class _Terms(_Retryable):
    transaction: str | None = Field(
        None, min_length=1, max_length=256, description="Asks for a receipt that names this id."
    )
    fmr: float | None = Field(
        None,
        allow_inf_nan=False,
        description="A false-match rate no looser than the token's and the policy's.",
    )


class Claim(Subject, _Terms):
    """The fields that a request to verify shares with the start of a stream."""


class _Identify(_Terms):
    top: int = Field(5, ge=1, le=100, description="How many candidates to list.")


class _Enroll(User, _Retryable):
    add: bool = Field(False, description="Add a further session to a known user.")
    replace: bool = Field(False, description="Discard what a known user enrolled before.")
    strict: bool = Field(
        False, description="Answer 409, and save nothing, where it would warn of a mix-up."
    )
    badge: BadgeNumber | None = Field(
        None, description="The role enroll must send it for someone with a badge but no template."
    )
    consent: bool = Field(False, description="Record that the person consents, by this token.")


class VerifySamples(WithSamples, Claim):
    """A claim, with recordings as numbers."""


class VerifyFiles(WithFiles, Claim):
    """A claim, with recordings as files."""


class IdentifySamples(WithSamples, _Identify):
    """Someone's recordings, as numbers."""


class IdentifyFiles(WithFiles, _Identify):
    """Someone's recordings, as files."""


class EnrollSamples(WithSamples, _Enroll):
    """One session of one user, as numbers."""


class EnrollFiles(WithFiles, _Enroll):
    """One session of one user, as files."""


class TrialSamples(WithSamples, User):
    """A user, with recordings as numbers."""


class TrialFiles(WithFiles, User):
    """A user, with recordings as files."""


class InspectSamples(WithSamples):
    """Recordings, as numbers."""


class InspectFiles(WithFiles):
    """Recordings, as files."""


Trial = TrialSamples | TrialFiles
Inspect = InspectSamples | InspectFiles
Verify = VerifySamples | VerifyFiles
Identify = IdentifySamples | IdentifyFiles
Enroll = EnrollSamples | EnrollFiles
