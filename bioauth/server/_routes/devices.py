"""The routes that list and link kinds of device."""

from pydantic import Field

from bioauth._service.results import DeviceStatus, LinkReport
from bioauth.server._answers import Answer
from bioauth.server._call import Admitted, Call, Router
from bioauth.server._requests import MAX_RECORDINGS, Body, Samples

router = Router()


class DeviceName(Body):
    device: str = Field(min_length=1, max_length=40, examples=["lobby-v2"])


class RecordingPair(Body):
    """One person at rest, on the known device and on the new one."""

    on_known_device: Samples
    on_new_device: Samples


class NewLink(DeviceName):
    pairs: list[RecordingPair] = Field(min_length=1, max_length=MAX_RECORDINGS, fail_fast=True)
    dry_run: bool = Field(False, description="Only report, and save no link.")


class DeviceList(Answer):
    devices: list[DeviceStatus]


@router.get("/v1/devices")
async def devices(call: Admitted) -> DeviceList:
    """Get each device's state, with a warning if a caller's signals no longer look like it."""
    return DeviceList(devices=list(await call.run(call.auth.devices)))


@router.post_body("/v1/link-device")
def link_device(call: Call, body: NewLink) -> LinkReport:
    """Link a new kind of device to a known one. An unfit one gets status 200 too."""
    pairs = [(one.on_known_device.read(), one.on_new_device.read()) for one in body.pairs]
    return call.auth.link_device(body.device, pairs, apply=not body.dry_run, caller=call.caller())


@router.post_body("/v1/unlink-device")
def unlink_device(call: Call, body: DeviceName) -> DeviceList:
    """Forget a device's response, whether it was linked or learned."""
    call.auth.unlink_device(body.device, caller=call.caller())
    return DeviceList(devices=list(call.auth.devices()))
