"""Events to an MQTT broker. The door subscribes to nothing, so no message can open it."""

import json
import queue
from contextlib import suppress

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from bioauth.door._config import MqttConfig, is_local, read_secret
from bioauth.door._device import Device
from bioauth.door._events import Event, Events

_KEEPALIVE_SECONDS = 5
_MOST_QUEUED = 1000  # events kept while the broker is away
_OFFLINE = json.dumps({"online": False, "faults": {}})


class Broker(Device):
    def __init__(self, config: MqttConfig, door: str, events: Events) -> None:
        super().__init__("broker", events)
        self._topic = config.topic or f"bioauth/{door}"
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        tls = config.tls
        if tls is None:
            tls = bool(config.ca_file or config.cert_file) or not is_local(config.host)
        if tls:
            client.tls_set_context(config.context())
        if config.username:
            password = read_secret(config.password_file) if config.password_file else None
            client.username_pw_set(config.username, password)
        client.will_set(f"{self._topic}/status", _OFFLINE, qos=1, retain=True)
        client.max_queued_messages_set(_MOST_QUEUED)
        client.reconnect_delay_set(1, 5)
        # paho calls back holding locks that `_publish` needs, so the news is reported from outside.
        self._news: queue.SimpleQueue[object] = queue.SimpleQueue()
        client.on_connect = lambda _client, _data, _flags, reason, _more: self._news.put(reason)
        client.on_connect_fail = client.on_disconnect = lambda *_: self._news.put(None)
        port = config.port or (8883 if tls else 1883)
        self._name = f"{config.host}:{port}"
        client.connect_async(config.host, port, _KEEPALIVE_SECONDS)
        events.listeners.append(self._publish)

    def _serve(self) -> None:
        self._client.loop_start()  # paho's own thread reconnects
        while not self._closing.is_set():
            with suppress(queue.Empty):
                self._report(self._news.get(timeout=0.25))
        last = self._client.publish(f"{self._topic}/status", _OFFLINE, qos=1, retain=True)
        with suppress(RuntimeError, ValueError):  # the broker is away, and has the will
            last.wait_for_publish(2)
        self._client.disconnect()
        self._client.loop_stop()

    def _report(self, reason: object) -> None:
        if reason is None:
            self._failed(f"No connection to the broker at {self._name}.")
        elif reason != 0:
            self._failed(f"The broker at {self._name} refused the door: {reason}.")
        else:
            self._working()
            self._publish_status()

    def _publish(self, event: Event) -> None:
        # A prompt is of no use late, so it is not kept.
        qos = 0 if event["event"] == "prompt" else 1
        self._client.publish(f"{self._topic}/events", json.dumps(event), qos)
        if event["event"] in ("fault", "recovered"):
            self._publish_status()

    def _publish_status(self) -> None:
        status = json.dumps({"online": True, "faults": self._events.faults})
        self._client.publish(f"{self._topic}/status", status, retain=True)
