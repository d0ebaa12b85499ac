"""Capture recordings from live devices."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from bioauth.sensors._drivers import Driver
    from bioauth.sensors._drivers import find_sensors as find_sensors
    from bioauth.sensors._open import open_sensor
    from bioauth.sensors._sensor import Sensor
    from bioauth.sensors._sensor import source_ended as source_ended
    from bioauth.sensors._touch import UNTOUCHED as UNTOUCHED
    from bioauth.sensors._touch import GrowingCapture as GrowingCapture
    from bioauth.sensors._touch import Progress as Progress
else:
    __getattr__, __dir__, _ = lazy_loader.attach(
        __name__,
        submod_attrs={
            "_drivers": ["Driver", "find_sensors"],
            "_open": ["open_sensor"],
            "_sensor": ["Sensor", "source_ended"],
            "_touch": ["UNTOUCHED", "GrowingCapture", "Progress"],
        },
    )

__all__ = ["Driver", "Sensor", "open_sensor"]
