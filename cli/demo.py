"""demo: the whole job on simulated people, in a store that is thrown away."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import click

import bioauth

from ._options import json_option
from ._output import emit_json, plain, progress
from .attempts import describe

_NAMES = ("alice", "bob", "carol", "dave", "erin", "frank")
_NOTICE = "These people are simulated: this shows how bioauth behaves, not how accurate it is."


@click.command()
@click.option("--web", is_flag=True, help="Open the desk in a browser, on a simulated site.")
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="With --web. [default: any]")
@click.option("--no-browser", is_flag=True, help="With --web, only print the link.")
@json_option
def demo(web: bool, port: int, no_browser: bool, as_json: bool) -> None:
    """Enrol a few simulated people in a temporary store, then try the door.

    It needs no files and no network, and leaves nothing behind.

    \b
    Examples:
      bioauth demo
      bioauth demo --web
    """
    if not web and (port or no_browser):
        raise click.UsageError("--port and --no-browser go with --web.")
    if not as_json:
        click.echo(_NOTICE)
    if web:
        from ._demo_site import serve_demo

        serve_demo(port, browser=not no_browser, as_json=as_json)
        return
    click.echo(
        "Enrolling. The first run after installing also compiles, for some seconds.", err=True
    )
    attempts = []
    with (
        tempfile.TemporaryDirectory() as folder,
        bioauth.Authenticator.create(
            Path(folder, "demo.db"), bioauth.Key.generate(), warm=False
        ) as auth,
    ):
        _enrol(auth)
        for story, answer in _attempts(auth):
            attempts.append({"story": story, "accepted": answer.accepted, **plain(answer)})
            if not as_json:
                click.echo(f"\n{story}\n  {describe(answer)}")
    if as_json:
        emit_json({"notice": _NOTICE, "users": _NAMES, "attempts": attempts})
    else:
        click.echo("\nA score of 3 means that one impostor in 1,000 would do as well.")
        click.echo("With your own recordings, start at 'bioauth init --help'.")


def _enrol(auth: "bioauth.Authenticator") -> None:
    from bioauth.simulate import Person

    for seed, name in progress(enumerate(_NAMES), "Enrolling", len(_NAMES)):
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
        "Alice gives heart sound alone, which is weaker evidence.": [alice.pcg(day=2)],
        "The impostor tries heart sound.": [stranger.pcg()],
        "Alice gives ECG and heart sound at once.": [alice.ecg(day=4), alice.pcg(day=4)],
    }.items():
        yield story, auth.verify("alice", recordings)
    yield "Bob gives his ECG and no name.", auth.identify(bob.ecg(day=2))
