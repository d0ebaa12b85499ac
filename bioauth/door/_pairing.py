"""Exchanges secure channel base keys. Whoever taps the wires meanwhile learns the key."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

import osdp

from bioauth.door._bus import REFRESH_SECONDS, Bus, LinkToPanel, LinkToReader
from bioauth.door._config import BusConfig, UnpairedConfig, read_bus_key
from bioauth.door._panel import Responder
from bioauth.door._reader import HANDSHAKE_SECONDS
from bioauth.door._toml import Mistake
from bioauth.errors import InputError, StoreError
from bioauth.store import replace_file


def give_key_to_reader(config: BusConfig, key: bytes) -> None:
    """Send `key` to a reader that is in install mode, or raise `InputError`."""
    with closing(Bus(config)) as bus:
        for enforce in (False, True):  # the second link proves that the key is in place
            link = LinkToReader([bus.info(config.address, key, enforce=enforce)])
            try:
                online = partial(link.is_online, config.address)
                secure = _refresh_until(online, HANDSHAKE_SECONDS, bus, link)
                secure = secure and link.is_sc_active(config.address)
            finally:
                link.teardown()
            if not secure:
                raise InputError("The reader did not take the key. Put it in install mode.")


def take_keys_from_panel(config: UnpairedConfig, seconds: float) -> None:
    """For up to `seconds`, let the panel send a key to each of the door's addresses.

    The panel may connect with OSDP's default key, or with the present one. Each new key is saved
    before it is acknowledged. No card is passed on meanwhile.

    Raises:
        InputError: a key was refused, or the panel was not using a new key in time.
    """
    assert config.panel
    files = {address: file for address, file in config.panel_key_files().items() if file}
    received: dict[int, bytes] = {}
    problems: list[str] = []

    def answer(address: int, responder: Responder, command: osdp.Command) -> osdp.Command | None:
        if not isinstance(command, osdp.commands.Keyset):
            return responder.answer(command)
        file, key = files[address], command.data
        if key == config.reader_key():
            problems.append("The panel sent the reader's key. Give the panel a key of its own.")
        elif any(files[at] == file and received[at] != key for at in received.keys() - {address}):
            problems.append("The panel has a key for each address: set fallback.key_file too.")
        else:
            try:
                replace_file(file.resolve(), f"{key.hex()}\n".encode())
                received[address] = key
                return None
            except (OSError, StoreError) as error:
                cause = f"{error.strerror}." if isinstance(error, OSError) else error
                problems.append(f"Cannot save the panel's key in {file}: {cause}")
        raise osdp.NakError

    with closing(Bus(config.panel)) as bus, ExitStack() as stack:
        links = []
        for address, file in files.items():
            info = bus.info(address, _present_key(file), enforce=False)
            info.flags.append(osdp.LibFlag.InstallMode)
            responder = Responder(config.panel, address)
            links.append(responder.link(info, partial(answer, address, responder)))
            stack.callback(links[-1].teardown)

        def is_over() -> bool:
            # Accepting a key ends the session on the default key, so a secure session proves it.
            in_use = (link.address in received and link.is_sc_active() for link in links)
            return bool(problems) or all(in_use)

        if not _refresh_until(is_over, seconds, bus, *links):
            waiting = " and ".join(map(str, sorted(files.keys() - received.keys() or files)))
            raise InputError(
                f"The panel did not start to use a new key at address {waiting} within "
                f"{seconds:g} s. Start the key exchange in the panel, and pair again."
            )
    if problems:
        raise InputError(problems[0])


def _refresh_until(
    holds: Callable[[], bool], seconds: float, bus: Bus, *links: LinkToPanel | LinkToReader
) -> bool:
    deadline = time.monotonic() + seconds
    while not holds():
        if time.monotonic() > deadline:
            return False
        time.sleep(REFRESH_SECONDS)
        for link in links:
            bus.refresh(link)
    return True


def _present_key(file: Path) -> bytes | None:
    try:
        return read_bus_key(file, "key_file")
    except Mistake as mistake:
        if file.exists() and file.stat().st_size:  # it may be another secret, named by mistake
            raise InputError(f"{file} would be overwritten, but {mistake.problem}") from None
        return None
