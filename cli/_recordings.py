"""Defines FILE... and --sensor for the commands that enrol, verify and identify."""

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

import bioauth

from ._listening import opened, sensor_options
from ._options import Command, input_options, together

if TYPE_CHECKING:
    from bioauth.sensors import Sensor

_AUDIO_SUFFIXES = (
    *(".wav", ".w64", ".flac", ".aif", ".aiff", ".aifc", ".au", ".caf", ".mp3", ".ogg", ".oga"),
    *(".opus", ".m4a", ".mp4", ".mov", ".aac", ".3gp", ".amr", ".webm", ".weba", ".mka"),
)


@dataclass(frozen=True)
class Files:
    """The recordings that the command line names, and the options that describe them."""

    paths: tuple[str, ...]
    fs: float | None
    modality: str | None
    channels: list[str | int] | None
    device: str | None
    sounds: tuple[str, ...]
    sound_fs: float | None
    sensor: str | None
    timeout: float | None

    def open_sensor(self) -> "Sensor":
        """Open the sensor. It is a usage error if files were named too."""
        if self.sensor is None or self.paths or self.sounds:
            raise click.UsageError("Give FILE... or --sensor, not both.")
        return opened(self.sensor, self.fs, self.modality, self.channels, self.device)

    def read(self) -> list["bioauth.Recording"]:
        """Read every file, and then every --sound. It is a usage error if none was named."""
        if not self.paths and not self.sounds:
            raise click.UsageError("Name at least one FILE.", click.get_current_context())
        if self.timeout is not None:
            raise click.UsageError("--timeout goes with --sensor.")
        # Beside other files, audio is the heart sound, and --fs and the rest describe the others.
        mixed = not all(map(_is_audio, self.paths))
        return [
            self._read_sound(path) if mixed and _is_audio(path) else self._read_described(path)
            for path in self.paths
        ] + [self._read_sound(path) for path in self.sounds]

    def _read_described(self, path: str) -> "bioauth.Recording":
        return bioauth.read(
            path, fs=self.fs, modality=self.modality, channels=self.channels, device=self.device
        )

    def _read_sound(self, path: str) -> "bioauth.Recording":
        return bioauth.read(path, fs=self.sound_fs, modality="pcg", device=self.device)


device_option = click.option(
    "--device",
    metavar="NAME",
    help="The kind of device that recorded it. [default: the one that the store began with]",
)


def files_argument(command: Command) -> Command:
    """Add FILE... and the options that describe it, passed together as `files: Files`."""

    @functools.wraps(command)
    def with_files(**given: Any) -> Any:
        files = Files(**{name: given.pop(name) for name in Files.__dataclass_fields__})
        return command(files=files, **given)

    return together(
        click.argument("paths", metavar="FILE...", nargs=-1),
        sensor_options(required=False),
        input_options,
        device_option,
        click.option(
            "--sound",
            "sounds",
            metavar="FILE",
            multiple=True,
            help="A heart sound to go with the ECG. Sound files need no such flag.",
        ),
        click.option("--sound-fs", type=float, metavar="HZ", help="The same as --fs, for --sound."),
    )(with_files)


def _is_audio(path: str) -> bool:
    return path.lower().endswith(_AUDIO_SUFFIXES)
