"""What the Bluetooth LE drivers share: scanning, connecting, pairing and stopping, with bleak."""

import asyncio
import time
from abc import abstractmethod
from collections.abc import Awaitable, Callable, Generator, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

from bioauth._dsp import Floats
from bioauth.errors import SensorError, _how_to_install, _printable
from bioauth.sensors._drivers._driver import Driver
from bioauth.sensors._feed import NO_SAMPLES, POLL_SECONDS, RECONNECT_SECONDS

if TYPE_CHECKING:
    from bleak import BleakClient
    from bleak.backends.device import BLEDevice

SCAN_SECONDS = 5.0  # This is long enough for every device in range to be heard.
_CONNECT_SECONDS = 30.0
_STOP_SECONDS = 2.0  # The stop command and the disconnection may each take this long.
_MAX_GAP_SECONDS = 10.0  # A longer step in the time stamps means that the clock was reset.

_NO_ADAPTER = "This computer has no Bluetooth LE adapter: plug one in."
_NO_SERVICE = (
    "Bluetooth is not running on this computer: check that it has an adapter, and start the "
    "service (on Linux, systemctl start bluetooth)."
)
_SWITCHED_OFF = "Bluetooth is switched off: turn it on."
_NO_PERMISSION = (
    "This program has no permission to use Bluetooth. On Linux, add this user to the group "
    "bluetooth. On macOS, allow the terminal under Privacy & Security, Bluetooth."
)
# The keys are bleak's reasons for Bluetooth not being available, and the names of D-Bus errors.
_UNAVAILABLE = {
    "NO_BLUETOOTH": _NO_ADAPTER,
    "NO_BLE_CENTRAL_ROLE": _NO_ADAPTER,
    "POWERED_OFF": _SWITCHED_OFF,
    "DENIED_BY_USER": _NO_PERMISSION,
    "DENIED_BY_SYSTEM": _NO_PERMISSION,
    "DENIED_BY_UNKNOWN": _NO_PERMISSION,
    "org.freedesktop.DBus.Error.AccessDenied": _NO_PERMISSION,
    "org.freedesktop.DBus.Error.ServiceUnknown": _NO_SERVICE,
}
# Each operating system has its own words for "pair first".
_PAIRING_NEEDED = ("authentication", "encryption", "not paired")

Decoder = Callable[[str, bytes], Floats]  # Takes a characteristic's UUID and one notification.


class BluetoothDriver(Driver):
    """A device that is started by one command, and then sends its samples as notifications.

    Attributes:
        product: the start of the name that the device advertises. Its id follows after a space.
        command_uuid: the characteristic that takes the commands.
        notify_uuids: the characteristics to subscribe to before the start command is written.
        stop_command: the bytes that stop the samples.
        wake_advice, firmware_advice: the remedies if it is not found, or lacks `command_uuid`.
    """

    product: str
    command_uuid: str
    notify_uuids: tuple[str, ...]
    stop_command: bytes
    wake_advice: str
    firmware_advice: str
    connect_seconds = 2 * SCAN_SECONDS + _CONNECT_SECONDS + RECONNECT_SECONDS + 1

    @abstractmethod
    def start_command(self) -> bytes:
        """Return the bytes that start the samples."""

    @abstractmethod
    def decoder(self) -> Decoder:
        """Return a new decoder for one connection. It raises `SensorError` to end it."""

    @classmethod
    def among(cls, names: Mapping[str, str]) -> dict[str, str]:
        """Pick this driver's devices from advertised names, which are keyed by radio address.

        The result is keyed by the id in the name, or by the address if that id is not unique.
        """
        own = {at: name for at, name in names.items() if name.startswith(f"{cls.product} ")}
        found = {}
        for address, name in own.items():
            serial = name.removeprefix(f"{cls.product} ")
            is_id = serial.isalnum() and list(own.values()).count(name) == 1
            found[serial if is_id else address] = name
        return found

    def read(self) -> Generator[Floats, None, None]:
        # The event loop runs in this thread, between one chunk and the next.
        with _explained_errors(), asyncio.Runner() as runner:
            chunks: list[Floats] = []
            session = runner.get_loop().create_task(self._session(chunks.append))
            try:
                while not session.done():
                    runner.run(asyncio.wait([session], timeout=POLL_SECONDS))
                    yield np.concatenate([NO_SAMPLES, *chunks])
                    chunks.clear()
                session.result()
            finally:
                session.cancel()
                runner.run(asyncio.wait([session]))

    async def _session(self, deliver: Callable[[Floats], None]) -> None:
        """Connect and pass on samples, until the link fails or the task is cancelled."""
        from bleak import BleakClient

        inbox: asyncio.Queue[tuple[str, bytes] | None] = asyncio.Queue()  # None is a lost link.
        device = await self._locate()
        client = BleakClient(device, lambda _: inbox.put_nowait(None), timeout=_CONNECT_SECONDS)
        try:
            await self._start(client, inbox)
            decode, due = self.decoder(), time.monotonic() + RECONNECT_SECONDS
            while time.monotonic() < due:
                with suppress(TimeoutError):
                    async with asyncio.timeout(due - time.monotonic()):
                        notification = await inbox.get()
                    if notification is None:
                        raise SensorError(
                            f"The link to the {self.product} was lost. Keep it on the body and "
                            "near this computer, and check its battery."
                        )
                    if len(rows := decode(*notification)):
                        deliver(rows)
                        due = time.monotonic() + RECONNECT_SECONDS
            raise SensorError(
                f"The {self.product} is connected but sends no ECG: take its battery out for a "
                "moment, and check that it offers this rate."
            )
        finally:
            # A device that is left running drains its battery, so this outlasts a cancellation.
            stopping = asyncio.ensure_future(self._stop(client))
            while not stopping.done():
                with suppress(asyncio.CancelledError):
                    await asyncio.shield(stopping)

    async def _locate(self) -> "BLEDevice":
        """Scan for the device. Without an id, there must be only one in range."""
        from bleak import BleakScanner

        began = time.monotonic()
        async with BleakScanner() as scanner:
            while True:
                await asyncio.sleep(POLL_SECONDS)
                heard = scanner.discovered_devices_and_advertisement_data
                names = {
                    address: name
                    for address, (device, data) in heard.items()
                    if self._is_wanted(address, name := data.local_name or device.name or "")
                }
                waited = time.monotonic() - began
                if waited > 2 * SCAN_SECONDS or (names and (self.address or waited > SCAN_SECONDS)):
                    break
        if not names:
            which = f" {self.address}" if self.address else ""
            raise SensorError(
                f"No {self.product}{which} is in range. {self.wake_advice} Close any other app "
                "that is connected to it."
            )
        if len(names) > 1:
            raise SensorError(
                f"Several {self.product} devices are in range. Put the id of yours after the "
                f"colon: {_printable(', '.join(sorted(self.among(names))))}."
            )
        # From now on only this device is wanted, so that a reconnection never finds another's.
        [self.address] = names
        return heard[self.address][0]

    def _is_wanted(self, address: str, name: str) -> bool:
        if not name.startswith(f"{self.product} "):
            return False
        ids = (address.casefold(), name.removeprefix(f"{self.product} ").casefold())
        return self.address is None or self.address.casefold() in ids

    async def _start(
        self, client: "BleakClient", inbox: asyncio.Queue[tuple[str, bytes] | None]
    ) -> None:
        def receive(uuid: str, _: object, data: bytearray) -> None:
            inbox.put_nowait((uuid, bytes(data)))

        try:
            async with asyncio.timeout(_CONNECT_SECONDS):
                await client.connect()
                if client.services.get_characteristic(self.command_uuid) is None:
                    raise SensorError(
                        f"This {self.product}'s firmware is too old to send an ECG. "
                        f"{self.firmware_advice}"
                    )
                for uuid in self.notify_uuids:
                    subscribe = partial(client.start_notify, uuid, partial(receive, uuid))
                    await self._pairing_if_asked(client, subscribe)
                start = partial(self._write, client, self.start_command())
                await self._pairing_if_asked(client, start)
        except TimeoutError:
            raise SensorError(
                f"The {self.product} was found, but did not answer within {_CONNECT_SECONDS:g} s. "
                "Bring it nearer, and close any other app that is connected to it."
            ) from None

    async def _pairing_if_asked(
        self, client: "BleakClient", request: Callable[[], Awaitable[None]]
    ) -> None:
        from bleak.exc import BleakError

        try:
            return await request()
        except BleakError as error:
            if not any(words in str(error).lower() for words in _PAIRING_NEEDED):
                raise
        try:
            await client.pair()
            return await request()
        except (BleakError, NotImplementedError):  # macOS has no call for pairing.
            raise SensorError(
                f"The {self.product} asks to be paired, and pairing failed: pair it in this "
                "computer's Bluetooth settings."
            ) from None

    async def _write(self, client: "BleakClient", command: bytes) -> None:
        await client.write_gatt_char(self.command_uuid, command, response=True)

    async def _stop(self, client: "BleakClient") -> None:
        # Either step fails if the link is already lost, and that must not hide the first error.
        with suppress(Exception):
            await asyncio.wait_for(self._write(client, self.stop_command), _STOP_SECONDS)
        with suppress(Exception):
            await asyncio.wait_for(client.disconnect(), _STOP_SECONDS)


class PacketClock:
    """Finds lost packets from the time stamps of those that arrive, and fills the gaps with NaN.

    Args:
        fs: the sampling rate in hertz.
        ticks_per_second, bits: the unit and the width of a time stamp, which may wrap round.
    """

    def __init__(self, fs: float, ticks_per_second: int, bits: int) -> None:
        self._fs, self._ticks_per_second, self._modulus = fs, ticks_per_second, 2**bits
        self._last: int | None = None

    def with_gap(self, stamp: int, samples: Floats) -> Floats:
        """Return a packet's samples as one column, after a NaN for each sample lost before it."""
        last, self._last = self._last, stamp
        seconds = 0.0 if last is None else (stamp - last) % self._modulus / self._ticks_per_second
        if seconds > _MAX_GAP_SECONDS:  # A step backwards also ends up here.
            raise SensorError("The sensor's clock jumped, as it does on a restart: try again.")
        # Whole packets are counted, because the sampling clock may be 5% off the time stamps.
        lost_packets = max(0, round(seconds * self._fs / len(samples)) - 1)
        return np.append(np.full(lost_packets * len(samples), np.nan), samples).reshape(-1, 1)


def require_bleak() -> None:
    if find_spec("bleak") is None:
        raise SensorError(
            f"A Bluetooth sensor needs the extra 'bluetooth'. {_how_to_install('bluetooth')}"
        )


def advertised_names() -> dict[str, str]:
    """Scan for a few seconds, and return the name of each device that was heard, by address."""
    with _explained_errors():
        from bleak import BleakScanner

        heard = asyncio.run(BleakScanner.discover(SCAN_SECONDS, return_adv=True))
    return {at: data.local_name or device.name or "" for at, (device, data) in heard.items()}


@contextmanager
def _explained_errors() -> Iterator[None]:
    """Turn the errors of bleak and the operating system into a `SensorError` with a remedy."""
    require_bleak()
    from bleak.exc import BleakBluetoothNotAvailableError, BleakDBusError, BleakError

    try:
        yield
    except PermissionError as error:
        raise SensorError(_NO_PERMISSION) from error
    except (FileNotFoundError, ConnectionRefusedError) as error:  # Linux has no D-Bus running.
        raise SensorError(_NO_SERVICE) from error
    except (BleakError, OSError) as error:
        cause = error.dbus_error if isinstance(error, BleakDBusError) else ""
        if isinstance(error, BleakBluetoothNotAvailableError):
            cause = error.reason.name
        unknown = f"Bluetooth failed ({error}): switch it off and on, and try again."
        raise SensorError(_UNAVAILABLE.get(cause, unknown)) from error
