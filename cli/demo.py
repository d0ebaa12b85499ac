"""`bioauth demo`: enrols and verifies people in a temporary store."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

import bioauth
from bioauth._json import json_value

from ._listening import clean_up_when_terminated, opened, sensor_options
from ._live_display import working
from ._options import input_options, json_option, was_given
from ._output import emit_json
from .attempts import describe

_NAMES = ("alice", "bob", "carol", "dave", "erin", "frank")
_NOTICE = "These people are simulated: this shows how bioauth behaves, not how accurate it is."


@click.command()
@click.option("--web", is_flag=True, help="Open the desk in a browser, on a simulated site.")
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="With --web. [default: any]")
@click.option("--no-browser", is_flag=True, help="With --web, only print the link.")
@sensor_options(required=False)
@input_options
@json_option
def demo(
    web: bool,
    port: int,
    no_browser: bool,
    sensor: str | None,
    timeout: float | None,
    fs: float | None,
    modality: str | None,
    channels: list[str | int] | None,
    as_json: bool,
) -> None:
    """Enrol a few simulated people in a temporary store, then try the door.

    With --sensor, enrol and verify your own heart instead, in about two minutes. It needs no files
    and no network, and leaves nothing behind.

    \b
    Examples:
      bioauth demo
      bioauth demo --web
      bioauth demo --sensor polar:
    """
    if not web and (port or no_browser):
        raise click.UsageError("--port and --no-browser go with --web.")
    if sensor is None and any(map(was_given, ("timeout", "fs", "modality", "channels"))):
        raise click.UsageError("--timeout, --fs, --modality and --channels go with --sensor.")
    if sensor is not None:
        if web:
            raise click.UsageError("Give --web or --sensor, not both.")
        from ._demo_sensor import try_own_heart

        clean_up_when_terminated()
        with opened(sensor, fs, modality, channels) as source, _temporary_store() as auth:
            try_own_heart(auth, source, timeout, as_json=as_json)
        return
    if not as_json:
        click.echo(_NOTICE)
    if web:
        from ._demo_site import serve_demo

        serve_demo(port, browser=not no_browser, as_json=as_json)
    else:
        _simulate(as_json)


@contextmanager
def _temporary_store() -> Iterator["bioauth.Authenticator"]:
    """Its key is never written down, so nothing can be read even if the process is killed."""
    with tempfile.TemporaryDirectory() as folder:
        with working("Starting"):
            key = bioauth.Key.generate()
            auth = bioauth.Authenticator.create(Path(folder, "demo.db"), key, warm=False)
        with auth:
            yield auth


def _simulate(as_json: bool) -> None:
    from bioauth._dsp import compiling_less

    click.echo(
        "Enrolling. The first run after installing also compiles, for some seconds.", err=True
    )
    attempts = []
    with compiling_less(), _temporary_store() as auth:
        _enrol(auth)
        stories = _attempts(auth)
        while True:
            with working("Verifying"):
                story, answer = next(stories, ("", None))
            if answer is None:
                break
            attempts.append({"story": story, "accepted": answer.accepted, **json_value(answer)})
            if not as_json:
                click.echo(f"\n{story}\n  {describe(answer)}")
    if as_json:
        emit_json({"notice": _NOTICE, "users": _NAMES, "attempts": attempts})
    else:
        click.echo("\nA score of 3 means that one impostor in 1,000 would do as well.")
        click.echo("With your own recordings, start at 'bioauth init --help'.")


def _enrol(auth: "bioauth.Authenticator") -> None:
    from bioauth.simulate import Person

    for seed, name in enumerate(_NAMES):
        with working(f"Enrolling {name}, {seed + 1} of {len(_NAMES)}"):
            person = Person(seed)
            for day in (0, 1):
                auth.enroll(name, [person.ecg(day=day), person.pcg(day=day)], add=True)


def _attempts(
    auth: "bioauth.Authenticator",
) -> Iterator[tuple[str, "bioauth.Decision | bioauth.Identification"]]:
    from bioauth.simulate import Person

    alice, bob, stranger = Person(0), Person(1), Person(len(_NAMES))
    for story, recordings in {
        "Alice comes back on another day, with 15 s of ECG.": [alice.ecg(day=2)],
        "An impostor claims to be Alice.": [stranger.ecg()],
        "Someone plays back Alice's recording.": [alice.ecg(day=2)],
        "Alice lets go of the sensor after 2 s.": [alice.ecg(2, day=3)],
        "Alice gives heart sound alone.": [alice.pcg(day=2)],
        "The impostor tries heart sound.": [stranger.pcg()],
        "Alice gives ECG and heart sound at once.": [alice.ecg(day=4), alice.pcg(day=4)],
    }.items():
        yield story, auth.verify("alice", recordings)
    yield "Bob gives his ECG and no name.", auth.identify(bob.ecg(day=2))
