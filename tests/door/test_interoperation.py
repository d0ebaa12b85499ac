"""Panels and readers that behave unlike libosdp's own."""

import random
import threading
from concurrent.futures import ThreadPoolExecutor

import osdp
import pytest
from osdp import commands

from bioauth import InputError
from bioauth.door import pair_panel
from bioauth.door._bus import LinkToPanel
from bioauth.door._config import Config
from bioauth.door._events import Events
from bioauth.door._frames import with_checksum
from bioauth.door._panel import Panel as PanelSide
from bioauth.door._toml import load
from tests.rigs import raw_panel as raw
from tests.rigs.door_rig import KEYS, MAIN, WITH_PIN, Panel, Reader, Wire, card, until, write_config
from tests.rigs.raw_panel import ACK, NAK, RawPanel

PANEL = {"port": "panel", "key_file": "panel.key", "address": MAIN}
NEW_KEY, OTHER_KEY = b"a key, generated", b"and a second key"


@pytest.fixture
def wire(tmp_path, stack):
    wire = Wire(tmp_path / "panel")
    stack.callback(wire.close)
    return wire


@pytest.fixture
def connect(tmp_path, stack, wire):
    """Starts the door's panel side alone. Returns it, a panel, and what reaches the reader."""

    def connect(table=PANEL):
        config, shown = load(write_config(tmp_path, panel=table), Config), []
        side = stack.enter_context(PanelSide(config, shown.append, Events("door", lambda _: None)))
        return side, RawPanel(wire).connect(config.panel_keys()[MAIN]), shown

    return connect


def text(data):
    return bytes([0, 1, 0, 1, 1, len(data)]) + data


def test_text_that_is_not_utf8_is_refused_and_the_link_goes_on(connect, capfd):
    _, panel, shown = connect()
    assert panel.send(raw.TEXT, text("Tür".encode("latin-1")))[0] == NAK
    assert panel.send(raw.TEXT, text(b"Door"))[0] == ACK
    assert [command.data for command in shown] == ["Door"]
    assert capfd.readouterr().err == ""


def test_every_command_with_random_data_gets_an_answer(connect, capfd):
    _, panel, _ = connect()
    rng = random.Random(0)
    codes = {*range(0x60, 0x81), *range(0xA1, 0xA8)} - {raw.KEYSET, raw.CHLNG, raw.SCRYPT}
    for code in sorted(codes):
        panel.send(code, rng.randbytes(rng.choice([1, 4, 5, 7, 14])))
    for _ in range(10):
        panel.send(raw.TEXT, text(rng.randbytes(8)))
        panel.send(raw.LED, bytes([0, 0, rng.randrange(3), *rng.randbytes(6), 0, 0, 0, 0, 0]))
    assert panel.send(raw.POLL)[0] == ACK
    assert capfd.readouterr().err == ""


def test_a_poll_may_have_an_empty_encrypted_block(connect):
    assert connect()[1].send(raw.POLL, empty_block=True)[0] == ACK


def test_the_output_status_follows_the_panels_commands(connect):
    _, panel, _ = connect()
    assert panel.send(raw.OSTAT) == (raw.OSTATR, b"\0\0")
    panel.send(raw.OUT, bytes([1, osdp.OutputControlCode.PermanentOn, 0, 0]))
    assert panel.send(raw.OSTAT) == (raw.OSTATR, b"\0\1")


def test_the_reader_status_tells_a_tamper_from_a_loss(connect):
    side, panel, _ = connect()
    for status, expected in ((None, b"\1"), (b"\0\0", b"\0"), (b"\1\0", b"\2")):
        side.report(status)
        until(lambda: panel.send(raw.POLL)[0] != ACK)  # the change is announced first
        assert panel.send(raw.RSTAT) == (raw.RSTATR, expected)


def test_only_a_comset_that_changes_nothing_is_accepted(connect):
    _, panel, _ = connect()
    same = bytes([MAIN]) + (9600).to_bytes(4, "little")
    assert panel.send(raw.COMSET, same) == (raw.COM, same)
    assert panel.send(raw.COMSET, b"\5" + same[1:])[0] == NAK
    assert panel.send(raw.POLL)[0] == ACK


def test_the_vendor_code_and_serial_number_are_the_files(connect):
    _, panel, _ = connect(PANEL | {"vendor_code": "0A:1B:2C", "serial_number": 0x01020304})
    _, identity = panel.send(raw.ID, b"\0")
    assert (identity[:3].hex(), identity[5:9].hex()) == ("0a1b2c", "04030201")


def test_a_light_with_both_times_zero_is_steady_on_a_plain_bus(connect):
    _, panel, shown = connect({"port": "panel", "address": MAIN, "secure": False})
    assert panel.send(raw.LED, bytes([0, 0, 2, 0, 0, 2, 0, 30, 0, 1, 0, 0, 1, 0]))[0] == ACK
    assert (shown[0].temporary.on_color.name, shown[0].temporary.on_count) == ("Green", 1)
    assert (shown[0].permanent.on_color.name, shown[0].permanent.on_count) == ("Red", 1)


def test_the_secure_channel_survives_its_refusal_of_a_light_with_both_times_zero(connect):
    side, panel, shown = connect()
    light = bytearray([0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 1, 0])
    for _ in range(3):
        assert panel.send(raw.LED, bytes(light)) == (NAK, b"\x09")
    light[10] = 1  # the on time
    assert panel.send(raw.LED, bytes(light))[0] == ACK
    assert [command.permanent.on_color.name for command in shown] == ["Red"]
    assert side.pass_on(osdp.events.KeyPress(data=b"1"))
    until(lambda: panel.send(raw.POLL)[0] == 0x53)  # osdp_KEYPAD


def test_a_running_door_refuses_a_new_key_and_the_default_key(connect):
    _, panel, _ = connect()
    assert panel.send(raw.KEYSET, b"\1\x10" + NEW_KEY)[0] == NAK
    for key in (NEW_KEY, raw.DEFAULT_KEY):
        with pytest.raises(PermissionError):
            panel.connect(key)
    assert panel.connect(KEYS["panel"]).send(raw.POLL)[0] == ACK


def test_libosdps_panel_pairs_with_a_door_that_has_no_key_yet(tmp_path):
    config = write_config(tmp_path)
    (tmp_path / "panel.key").unlink()
    with Panel(tmp_path / "panel", key=NEW_KEY, enforce=False):
        pair_panel(config, 60)
    assert load(config, Config).panel_keys() == {MAIN: NEW_KEY}
    assert not (tmp_path / "panel.key").stat().st_mode & 0o077


def send_key(wire, address, old, new):
    panel = RawPanel(wire, address).connect(old)
    if (answer := panel.send(raw.KEYSET, b"\1\x10" + new)[0]) == ACK:
        panel.connect(new)
        if old != raw.DEFAULT_KEY:
            panel.send(raw.POLL)  # libosdp adopts a replacement at the first command under it
    return answer


def test_pairing_replaces_a_key_and_keeps_one_for_each_address(tmp_path, wire):
    fallback = {"method": "card+pin", "address": WITH_PIN, "key_file": "second.key"}
    config = write_config(tmp_path, fallback=fallback)
    with ThreadPoolExecutor() as pool:
        pairing = pool.submit(pair_panel, config, 30)
        send_key(wire, MAIN, KEYS["panel"], NEW_KEY)
        send_key(wire, WITH_PIN, raw.DEFAULT_KEY, OTHER_KEY)
        pairing.result()
    assert load(config, Config).panel_keys() == {MAIN: NEW_KEY, WITH_PIN: OTHER_KEY}


@pytest.mark.parametrize(
    ("second", "message"), [(OTHER_KEY, "fallback.key_file"), (KEYS["reader"], "reader's key")]
)
def test_pairing_refuses_a_key_that_it_could_not_use(tmp_path, wire, second, message):
    config = write_config(tmp_path, fallback={"method": "card+pin", "address": WITH_PIN})
    with ThreadPoolExecutor() as pool:
        pairing = pool.submit(pair_panel, config, 30)
        send_key(wire, MAIN, raw.DEFAULT_KEY, NEW_KEY)
        assert send_key(wire, WITH_PIN, raw.DEFAULT_KEY, second) == NAK
        with pytest.raises(InputError, match=message):
            pairing.result()
    assert load(config, Config).panel_keys()[MAIN] == NEW_KEY


def test_pairing_ends_in_time_and_then_changes_nothing(tmp_path, wire):
    config = write_config(tmp_path)
    with pytest.raises(InputError, match=f"address {MAIN} within 0.2 s"):
        pair_panel(config, 0.2)
    assert load(config, Config).panel_keys() == {MAIN: KEYS["panel"]}


def test_pairing_overwrites_no_other_file(tmp_path, wire):
    config = write_config(tmp_path, panel=PANEL | {"key_file": "door.toml"})
    with pytest.raises(InputError, match="would be overwritten"):
        pair_panel(config, 0.2)


@pytest.fixture
def site(tmp_path, stack, door):
    """A reader without the secure channel, so that a test can rewrite its replies."""
    reader = stack.enter_context(Reader(tmp_path / "reader", None))
    panel = stack.enter_context(Panel(tmp_path / "panel"))
    log = stack.enter_context(door(reader={"port": "reader", "secure": False}))
    log.sound()
    until(panel.is_up)
    return reader, panel, log


def send_card_as(reader, reply):
    sent = threading.Event()

    def rewrite(frame):
        body = frame.lstrip(b"\xff")
        if body[5] != raw.RAW:
            return frame
        sent.set()
        return b"\xff" + with_checksum(body[:2] + bytes([7 + len(reply), 0, body[4]]) + reply)

    reader.wire.rewrite = rewrite
    reader.swipe(1)
    assert sent.wait(30)


def test_a_card_in_raw_format_2_reaches_the_panel_with_the_same_bits(site):
    reader, panel, _ = site
    send_card_as(reader, b"\x50\0\2\x1a\0" + card(1).data)
    (passed,) = until(panel.cards)
    assert (passed.data, passed.bits) == (card(1).data, 26)


def test_a_card_that_cannot_be_read_is_named_and_the_link_goes_on(site):
    reader, _, log = site
    for reply, name in ((b"\x51\0\0\x041234", "osdp_FMT"), (b"\x50\0\2\x80\0" + bytes(16), "64")):
        send_card_as(reader, reply)
        assert name in log.next("warning")["message"]
    reader.wire.rewrite = bytes
    reader.swipe(1)
    assert log.next("admitted", "refused", "fault")["event"] == "admitted"


def test_odd_replies_from_the_reader_do_not_break_the_link(site, capfd):
    reader, panel, log = site
    rng = random.Random(2)
    keys, card_of_no_bits, status, biometric = b"\x53\0", b"\x50\0\1\0\0", b"\x48", b"\x58"
    odd = [keys + b"\0", card_of_no_bits, status + b"\0\xff", biometric + b"\0\x77\0"]
    odd += [keys + b"\x10" + rng.randbytes(16), b"\x90" + rng.randbytes(9)]
    for reply in odd:
        send_card_as(reader, reply)
    send_card_as(reader, b"\x50\7\1\x1a\0" + card(1).data)  # from "reader 7"
    assert log.next("admitted", "refused", "fault")["event"] == "admitted"
    assert (until(panel.cards), capfd.readouterr().err) == ([card(1)], "")


def test_two_lost_replies_are_no_tamper(site):
    reader, panel, log = site
    lost = iter([b"", b""])
    reader.wire.rewrite = lambda frame: next(lost, frame)
    reader.swipe(1)
    assert log.next("admitted", "refused", "fault")["event"] == "admitted"
    assert until(lambda: panel.heard) == [(MAIN, card(1))]


def test_noise_on_both_buses_passes(site):
    reader, panel, log = site
    for wire in (reader.wire, panel.wire):
        wire.write(random.Random(1).randbytes(3000))
    panel.link.submit_command(MAIN, commands.Text(data="after"))

    def admitted():
        reader.swipe(1)
        return log.next("admitted", "refused")["event"] == "admitted"

    until(admitted, 60)


def test_the_watchdog_starves_while_a_links_thread_is_stuck(site, monkeypatch):
    _, _, log = site
    fed, release = [], threading.Event()
    monkeypatch.setattr("bioauth.door._systemd.notify", fed.append)
    monkeypatch.setattr("bioauth.door._device._STUCK_SECONDS", 1.5)
    monkeypatch.setattr(LinkToPanel, "is_online", lambda _: release.wait())
    try:
        assert "stuck" in log.next("fault", part="panel")["message"]
        fed.clear()
        site[0].swipe(1)
        log.next("refused")
        assert fed == []
    finally:
        release.set()
    log.next("recovered", part="panel")
    site[0].swipe(1)
    until(lambda: fed)
