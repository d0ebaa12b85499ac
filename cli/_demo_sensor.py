"""`bioauth demo --sensor`: a newcomer enrols and verifies their own heart."""

from collections.abc import Iterator
from dataclasses import replace

import click
import numpy as np

from bioauth import Authenticator, Decision, PoorSignalError, Recording
from bioauth._json import json_value
from bioauth._service.frontends import frontend, measure
from bioauth.recording import columns_of
from bioauth.sensors import Sensor
from bioauth.simulate import Person

from ._live_display import live_trace, working
from ._output import emit_json, warn
from .attempts import describe

_USER = "you"
_RECORDINGS, _MAX_POOR_RECORDINGS, _ATTEMPTS = 3, 2, 2
_NOTICE = (
    "Minutes after enrolment, with the same contact, a match is far easier than on another day. "
    "This shows how bioauth behaves, not how accurate it is."
)


def try_own_heart(
    auth: Authenticator, sensor: Sensor, timeout: float | None, *, as_json: bool
) -> None:
    """Enrol the person at the sensor in `auth`, make a few attempts, and print the decisions."""
    click.echo("Sit still and relax. This takes about two minutes, and keeps nothing.", err=True)
    with working("Preparing, which takes longer the first time"):
        frontend(sensor.modality).warm()  # Meanwhile the sensor connects in the background.
    with working("Connecting to the sensor"):
        sensor.check()
    recordings = _record_enrolment(sensor, timeout)
    with working("Enrolling"):
        warn(*auth.enroll(_USER, recordings).warnings)
    click.echo("You are enrolled.", err=True)
    attempts = []
    for story, decision in _attempts(auth, sensor, timeout, recordings[0]):
        attempts.append({"story": story, "accepted": decision.accepted, **json_value(decision)})
        if not as_json:
            click.echo(f"\n{story}\n  {describe(decision)}")
    if as_json:
        emit_json({"notice": _NOTICE, "users": [_USER], "attempts": attempts})
    else:
        click.echo(f"\n{_NOTICE}\nTo keep an enrolment, start at 'bioauth init --help'.")


def _record_enrolment(sensor: Sensor, timeout: float | None) -> list[Recording]:
    recordings: list[Recording] = []
    poor = 0
    while len(recordings) < _RECORDINGS:
        with live_trace(sensor, f"Enrolment {len(recordings) + 1} of {_RECORDINGS}: ") as show:
            recording = sensor.record(timeout=timeout, progress=show)
        sensor.check()  # This raises if a board's rate has turned out to be wrong.
        try:
            measure(recording)
            recordings.append(recording)
        except PoorSignalError as error:
            if (poor := poor + 1) > _MAX_POOR_RECORDINGS:
                raise
            click.echo(f"Once more. {error}", err=True)
    return recordings


def _attempts(
    auth: Authenticator, sensor: Sensor, timeout: float | None, enrolled: Recording
) -> Iterator[tuple[str, Decision]]:
    for number in range(1, _ATTEMPTS + 1):
        with live_trace(sensor, f"Attempt {number} of {_ATTEMPTS}: ") as show:
            decision = auth.verify(_USER, sensor, timeout=timeout, progress=show)
        yield f"Attempt {number}, with a fresh heartbeat.", decision
    yield "Someone plays back a recording of you.", auth.verify(_USER, enrolled)
    yield "A simulated stranger claims to be you.", auth.verify(_USER, _stranger_like(enrolled))


def _stranger_like(recording: Recording) -> Recording:
    """Simulate a stranger at the same rate and amplitude, so that only the heart differs."""
    stranger = Person(10**9 + 1)  # No `sim:SEED` is this person.
    simulate = stranger.pcg if recording.modality == "pcg" else stranger.ecg
    samples = np.tile(columns_of(simulate(15, recording.fs)), columns_of(recording).shape[1])
    return replace(recording, samples=samples / samples.std() * np.nanstd(recording.samples))
