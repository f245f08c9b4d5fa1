"""Publishes to an MQTT broker, and never makes the caller wait for it."""

from __future__ import annotations

import json
import os
import secrets
import ssl
import threading
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from barymesh.errors import DeviceError, InputError
from barymesh.model.result import RESULT_FORMAT, NodeResult

PASSWORD_VARIABLE = "BARYMESH_MQTT_PASSWORD"
ONLINE, OFFLINE = "online", "offline"

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_AT_LEAST_ONCE = 1
_IN_FLIGHT = 20
_MOST_QUEUED = 50_000  # about 20 MB of fixes, for a log that is read faster than it is sent


@dataclass(frozen=True)
class _Broker:
    host: str
    port: int
    tls: bool
    prefix: str
    user: str | None
    password: str | None = field(repr=False)

    @classmethod
    def parse(cls, url: str) -> _Broker:
        """No message repeats the URL, which may hold a password."""
        unusable = InputError("the MQTT URL should look like mqtt://[USER@]HOST[:PORT][/PREFIX].")
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            port = parts.port
            (parts.hostname or "").encode("idna")
        except ValueError:
            raise unusable from None
        if parts.scheme not in _PORTS or not parts.hostname or port == 0 or set(url) & set("?#"):
            raise unusable
        prefix = unquote(parts.path).strip("/") or "barymesh"
        if set(prefix) & set("+#$") or not prefix.isprintable():
            raise InputError("an MQTT topic prefix cannot hold +, #, $ or control characters.")
        return cls(
            parts.hostname,
            port or _PORTS[parts.scheme],
            parts.scheme == "mqtts",
            prefix,
            unquote(parts.username) if parts.username else None,
            unquote(parts.password) if parts.password else os.environ.get(PASSWORD_VARIABLE),
        )

    def __str__(self) -> str:
        return f"the MQTT broker at {self.host}:{self.port}"


class Publisher:
    """Connects at once, and again by itself if the broker goes away.

    Only each topic's latest payload is kept, so an outage of any length costs no more memory.
    With `availability`, that topic says whether this program is connected, even if it is killed.
    """

    def __init__(self, url: str, timeout_s: float = 10.0, availability: bool = False) -> None:
        self.broker = _Broker.parse(url)
        self.availability = f"{self.broker.prefix}/availability" if availability else None
        self.connected = False
        self._timeout_s = timeout_s
        self._changed = threading.Condition()
        self._latest: dict[str, str] = {}  # topic -> payload
        self._unsent: dict[str, None] = {}  # of those topics, in order
        self._passing: deque[tuple[str, str]] = deque(maxlen=_MOST_QUEUED)
        self._unacknowledged = 0
        self._acknowledged = 0
        self._stopped = False
        self._refusal: str | None = None
        self._client = self._make_client()
        self._connect()
        threading.Thread(target=self._send, name="mqtt", daemon=True).start()
        if self.availability:
            self.retain(self.availability, ONLINE)

    def topic(self, id: str, leaf: str) -> str:
        return f"{self.broker.prefix}/{quote(id, safe=':')}/{leaf}"

    def publish(self, node: NodeResult) -> None:
        """Queue a node's position under PREFIX/ID/position, with the id percent-encoded."""
        payload = json.dumps({"format": RESULT_FORMAT, **node.to_json()})
        self.retain(self.topic(node.id, "position"), payload)

    def retain(self, topic: str, payload: str) -> None:
        """Queue a state, which replaces the topic's last and outlives an outage."""
        with self._changed:
            if self._latest.get(topic) != payload:
                self._latest[topic] = payload
                self._unsent[topic] = None
                self._changed.notify_all()

    def emit(self, topic: str, payload: str) -> None:
        """Queue an event, which is of no use late, and so is dropped in an outage."""
        with self._changed:
            if self.connected:
                self._passing.append((topic, payload))
                self._changed.notify_all()

    def close(self) -> None:
        """Wait until the broker has everything; raise `DeviceError` if it does not take it."""
        if self.availability:
            self.retain(self.availability, OFFLINE)
        with self._changed:
            while self._owed() and self._makes_progress():
                pass
            owed = min(self._owed(), len(self._latest))
        self._stop()
        if owed:
            lost = "the last positions" if self.availability else f"{owed} of the positions"
            raise DeviceError(
                f"{self.broker} went away, and {lost} did not reach it. "
                "Check that it is running, and run this again."
            )

    def __enter__(self) -> Publisher:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        with suppress(*([DeviceError] if failure else [])):
            self.close()

    def _owed(self) -> int:
        return len(self._unsent) + len(self._passing) + self._unacknowledged

    def _makes_progress(self) -> bool:
        before = self._acknowledged
        return self._changed.wait_for(lambda: self._acknowledged > before, self._timeout_s)

    def _make_client(self) -> Any:
        try:
            from paho.mqtt.client import Client
            from paho.mqtt.enums import CallbackAPIVersion
        except ImportError:
            raise InputError(
                "--mqtt needs paho-mqtt. Install it with 'pip install paho-mqtt' "
                "(in a checkout, 'tools/setup mqtt')."
            ) from None
        # Under one name, a new connection ends the old, whose will cannot then come after it.
        client = Client(CallbackAPIVersion.VERSION2, f"barymesh{secrets.token_hex(7)}")
        if self.availability:
            client.will_set(self.availability, OFFLINE, _AT_LEAST_ONCE, retain=True)
        client.connect_timeout = self._timeout_s
        client.reconnect_delay_set(1, 30)
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_publish = self._on_acknowledged
        if self.broker.user:
            client.username_pw_set(self.broker.user, self.broker.password)
        if self.broker.tls:
            client.tls_set_context(ssl.create_default_context())
        return client

    def _connect(self) -> None:
        try:
            self._client.connect(self.broker.host, self.broker.port)
        except ssl.SSLError as error:
            raise DeviceError(
                f"no TLS with {self.broker}: {error.reason}. Check the port; for a private "
                "certificate authority, set SSL_CERT_FILE."
            ) from None
        except OSError as error:
            raise DeviceError(
                f"cannot reach {self.broker}: {error.strerror or error}. Check the URL, and "
                "that the broker is running."
            ) from None
        self._client.loop_start()
        with self._changed:
            if self._changed.wait_for(lambda: self.connected or self._refusal, self._timeout_s):
                if self.connected:
                    return
                cause = (
                    f"refused the connection ({self._refusal}). Check the user in the URL and "
                    f"the password in {PASSWORD_VARIABLE}."
                )
            else:
                cause = "does not answer in MQTT. Check the port, and whether it needs mqtts://."
        self._stop()
        raise DeviceError(f"{self.broker} {cause}")

    def _stop(self) -> None:
        with self._changed:
            self._stopped = True
            self._changed.notify_all()
        self._client.disconnect()
        self._client.loop_stop()

    def _may_send(self) -> bool:
        waiting = bool(self._unsent or self._passing)
        return self.connected and waiting and self._unacknowledged < _IN_FLIGHT

    def _send(self) -> None:
        """The one thread that publishes, so that a topic's payloads stay in order."""
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._stopped or self._may_send())
                if self._stopped:
                    return
                if retain := bool(self._unsent):
                    topic = next(iter(self._unsent))
                    payload = self._latest[topic]
                    del self._unsent[topic]
                else:
                    topic, payload = self._passing.popleft()
                self._unacknowledged += 1
            # paho calls back while it holds its own lock, so ours must be free when we call it.
            self._client.publish(topic, payload, _AT_LEAST_ONCE, retain)

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, reason: Any, _more: Any) -> None:
        with self._changed:
            self.connected = not reason.is_failure
            self._refusal = str(reason) if reason.is_failure else None
            self._unsent = dict.fromkeys(self._latest)  # a restarted broker may have forgotten all
            self._changed.notify_all()

    def _on_disconnect(self, *_: Any) -> None:
        with self._changed:
            self.connected = False
            self._passing.clear()

    def _on_acknowledged(self, *_: Any) -> None:
        with self._changed:
            self._unacknowledged -= 1
            self._acknowledged += 1
            self._changed.notify_all()
