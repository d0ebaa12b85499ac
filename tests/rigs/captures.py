"""The recordings on which a live `verify` would make its interim decisions."""

from contextlib import closing

from bioauth.sensors import GrowingCapture, source_ended


def interim_recordings(sensor, policy, first_seconds):
    """Push a sensor's samples into a `GrowingCapture`, and yield its (best, whole) pairs."""
    growing = GrowingCapture(sensor.modality, policy, first_seconds, worn=sensor.worn)
    with closing(sensor.stream()) as chunks:
        for chunk in chunks:
            yield from growing.push(chunk)
            if growing.done:
                return
    if not (last := growing.finish()):
        raise source_ended(sensor)
    yield from last
