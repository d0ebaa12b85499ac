"""Devices to recordings."""

from typing import TYPE_CHECKING

from bioauth import _lazy_door

if TYPE_CHECKING:
    from bioauth.sensors._open import open_sensor
    from bioauth.sensors._sensor import Sensor
    from bioauth.sensors._take import UNTOUCHED as UNTOUCHED
    from bioauth.sensors._take import Progress as Progress
else:
    __getattr__, __dir__ = _lazy_door(__name__)

__all__ = ["Sensor", "open_sensor"]
