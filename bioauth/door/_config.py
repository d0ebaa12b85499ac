"""The tables of a door's configuration file. docs/reference/door.md explains each key."""

import ipaddress
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlsplit

from bioauth.door._tables import Mistake, Range, read_text

_Address = Annotated[int, Range(0, 126)]
_Gpio = Annotated[int, Range(0, 1023)]


@dataclass(frozen=True, kw_only=True)
class StoreConfig:
    path: Path | None = None
    url: str | None = field(default=None, repr=False)
    key_file: Path | None = None
    key: str | None = field(default=None, repr=False)
    passphrase_file: Path | None = None

    def __post_init__(self) -> None:
        _exactly_one(self, "path", "url")
        _exactly_one(self, "key_file", "key", "passphrase_file")
        _secret(self, "passphrase_file")


@dataclass(frozen=True, kw_only=True)
class _Tls:
    ca_file: Path | None = None
    cert_file: Path | None = None

    def __post_init__(self) -> None:
        if self.ca_file or self.cert_file:
            self.context()

    def context(self) -> ssl.SSLContext:
        key = "ca_file"
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            key = "cert_file"
            if self.cert_file:
                context.load_cert_chain(self.cert_file, password="")
        except OSError as error:
            raise Mistake(key, f"must name a readable PEM file: {error.strerror}.") from None
        return context


@dataclass(frozen=True, kw_only=True)
class ServerConfig(_Tls):
    url: tuple[str, ...]
    token_file: Path
    allow_plain_http: bool = False
    timeout: Annotated[float, Range(0.1, 20)] = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        for url in self.url:
            try:
                parts = urlsplit(url)
                usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
            except ValueError:
                usable = False
            if not usable or parts.username is not None:
                raise Mistake("url", 'must be like "https://doors.example:8443".')
            if not (parts.scheme == "https" or self.allow_plain_http or is_local(parts.hostname)):
                problem = "must be https: over http, anyone on the network can answer 'accepted'."
                raise Mistake("url", f"{problem} Inside a tunnel, set allow_plain_http.")
        if not re.fullmatch(r"[\w-]+", _secret(self, "token_file"), re.ASCII):
            raise Mistake("token_file", "must hold only what 'bioauth token create' printed.")


@dataclass(frozen=True, kw_only=True)
class SensorConfig:
    source: str
    fs: Annotated[float, Range(1, 200_000)] | None = None
    modality: Literal["ecg", "pcg"] = "ecg"
    touch_seconds: Annotated[float, Range(0.1, 120)] = 10


@dataclass(frozen=True, kw_only=True)
class BusConfig:
    port: Path
    baud: Literal[9600, 19200, 38400, 57600, 115200, 230400] = 9600
    address: _Address = 0
    key_file: Path | None = None
    secure: bool = True

    def __post_init__(self) -> None:
        if self.secure and not self.key_file:
            raise Mistake("key_file", "is missing. The secure channel needs its base key.")
        if self.key_file and not self.secure:
            raise Mistake("key_file", "would not be used, since secure is false.")
        self.key()

    def key(self) -> bytes | None:
        if not self.secure:
            return None
        text = _secret(self, "key_file")
        if not re.fullmatch(r"[0-9a-fA-F]{32}", text):
            raise Mistake("key_file", "must hold 32 hex digits, as from 'openssl rand -hex 16'.")
        if bytes.fromhex(text) in (bytes(range(0x30, 0x40)), bytes(16)):
            raise Mistake("key_file", "holds zeros or OSDP's default key, which everyone knows.")
        return bytes.fromhex(text)


@dataclass(frozen=True, kw_only=True)
class PanelConfig(BusConfig):
    wants_pin: bool = False


@dataclass(frozen=True, kw_only=True)
class KeyboardConfig:
    device: str


@dataclass(frozen=True, kw_only=True)
class RelayConfig:
    gpio: _Gpio
    active_high: bool = True
    seconds: Annotated[float, Range(0.1, 60)] = 3


@dataclass(frozen=True, kw_only=True)
class FallbackConfig:
    method: Literal["card+pin", "pin", "guard"]
    address: _Address | None = None
    granted_by: Literal["green", "output"] = "green"
    gpio: _Gpio | None = None
    seconds: Annotated[float, Range(0.1, 120)] = 20

    def __post_init__(self) -> None:
        for key, method in (("address", "card+pin"), ("gpio", "guard")):
            if (getattr(self, key) is not None) != (self.method == method):
                raise Mistake(key, f'must be given with method = "{method}", and only then.')


@dataclass(frozen=True, kw_only=True)
class MqttConfig(_Tls):
    host: str
    port: Annotated[int, Range(1, 65535)] | None = None
    tls: bool | None = None
    username: str | None = None
    password_file: Path | None = None
    topic: str | None = None
    required: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.topic and set(self.topic) & set("+#"):
            raise Mistake("topic", "cannot hold the wildcards + and #.")
        if self.password_file and not self.username:
            raise Mistake("username", "is missing, and the password needs it.")
        if self.tls is False and (self.ca_file or self.cert_file):
            raise Mistake("tls", "is false, so the certificates would not be used.")
        _secret(self, "password_file")


@dataclass(frozen=True, kw_only=True)
class Config:
    name: str = "door"
    tries: Annotated[int, Range(1, 10)] = 3
    store: StoreConfig | None = None
    server: ServerConfig | None = None
    sensor: SensorConfig
    reader: BusConfig | None = None
    keyboard: KeyboardConfig | None = None
    panel: PanelConfig | None = None
    relay: RelayConfig | None = None
    fallback: FallbackConfig | None = None
    mqtt: MqttConfig | None = None
    badges: dict[str, str] | None = None

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[\w.-]{1,64}", self.name):
            raise Mistake("name", "must be up to 64 letters, digits, dots and dashes: no spaces.")
        _exactly_one(self, "store", "server")
        _exactly_one(self, "reader", "keyboard")
        if self.panel and self.relay:
            raise Mistake("relay", "cannot go with [panel], which drives the lock itself.")
        if self.panel and not self.reader:
            raise Mistake("panel", "needs [reader]: a keyboard does not give a card's bits.")
        if self.panel and self.reader:
            _check_apart(self.reader, self.panel)
        if self.keyboard and self.keyboard.device == self.sensor.source.partition(",")[0]:
            raise Mistake("keyboard.device", "is the sensor's source too.")
        if self.fallback:
            self._check_fallback(self.fallback)

    def _check_fallback(self, fallback: FallbackConfig) -> None:
        needed = "relay" if fallback.method == "guard" else "panel"
        if not getattr(self, needed):
            raise Mistake("fallback.method", f'"{fallback.method}" needs [{needed}].')
        if self.panel and fallback.address == self.panel.address:
            problem = "must differ from panel.address, where a card means that the heart matched."
            raise Mistake("fallback.address", problem)
        if self.relay and fallback.gpio == self.relay.gpio:
            raise Mistake("fallback.gpio", "is the relay's too.")


@dataclass(frozen=True, kw_only=True)
class RelayOnly:
    relay: RelayConfig | None = None


def _check_apart(reader: BusConfig, panel: BusConfig) -> None:
    if panel.port.resolve() == reader.port.resolve():
        raise Mistake("panel.port", "is the reader's too, so cards would go round the door.")
    if panel.secure and panel.key() == reader.key():
        problem = "holds the reader's key too, so two wires could lead round the door."
        raise Mistake("panel.key_file", problem)


def read_secret(path: Path) -> str:
    return read_text(path).rstrip("\r\n")


def is_local(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def _secret(table: object, key: str) -> str:
    path = getattr(table, key)
    try:
        return read_secret(path) if path else ""
    except OSError as error:
        raise Mistake(key, f"names a file that cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise Mistake(key, "names a file that is not text.") from None


def _exactly_one(table: object, *keys: str) -> None:
    given = [key for key in keys if getattr(table, key) is not None]
    if not given:
        raise Mistake(keys[0], f"is missing. Give it, or {' or '.join(keys[1:])}.")
    if len(given) > 1:
        raise Mistake(given[1], f"cannot go with {given[0]}. Keep one.")
