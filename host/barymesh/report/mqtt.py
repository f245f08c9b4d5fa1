"""Publishes each node's position to an MQTT broker, retained."""

from __future__ import annotations

import json
import os
import ssl
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from barymesh.errors import DeviceError, InputError
from barymesh.model.result import RESULT_FORMAT, NodeResult

PASSWORD_VARIABLE = "BARYMESH_MQTT_PASSWORD"

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_AT_LEAST_ONCE = 1
_IN_FLIGHT = 20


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

    Only each node's latest position is kept, so an outage of any length costs no more memory.
    """

    def __init__(self, url: str, timeout_s: float = 10.0) -> None:
        self._broker = _Broker.parse(url)
        self._timeout_s = timeout_s
        self._changed = threading.Condition()
        self._latest: dict[str, str] = {}  # topic -> payload
        self._unsent: set[str] = set()
        self._unacknowledged = 0
        self._connected = False
        self._refusal: str | None = None
        self._client = self._make_client()
        self._connect()

    def publish(self, node: NodeResult) -> None:
        """Queue a node's position under PREFIX/ID/position, with the id percent-encoded."""
        topic = f"{self._broker.prefix}/{quote(node.id, safe=':')}/position"
        with self._changed:
            self._latest[topic] = json.dumps({"format": RESULT_FORMAT, **node.to_json()})
            self._unsent.add(topic)
        self._send()

    def close(self) -> None:
        """Wait until the broker has everything; raise `DeviceError` if it does not take it."""
        with self._changed:
            while self._owed() and self._changed.wait(self._timeout_s):
                pass
            owed = min(self._owed(), len(self._latest))
        self._stop()
        if owed:
            raise DeviceError(
                f"{self._broker} went away, and {owed} of the positions did not reach it. "
                "Check that it is running, and run this again."
            )

    def __enter__(self) -> Publisher:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        with suppress(*([DeviceError] if failure else [])):
            self.close()

    def _owed(self) -> int:
        return len(self._unsent) + self._unacknowledged

    def _make_client(self) -> Any:
        try:
            from paho.mqtt.client import Client
            from paho.mqtt.enums import CallbackAPIVersion
        except ImportError:
            raise InputError(
                "--mqtt needs paho-mqtt. Install it with 'pip install paho-mqtt' "
                "(in a checkout, 'tools/setup mqtt')."
            ) from None
        client = Client(CallbackAPIVersion.VERSION2)
        client.connect_timeout = self._timeout_s
        client.reconnect_delay_set(1, 30)
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_publish = self._on_acknowledged
        if self._broker.user:
            client.username_pw_set(self._broker.user, self._broker.password)
        if self._broker.tls:
            client.tls_set_context(ssl.create_default_context())
        return client

    def _connect(self) -> None:
        try:
            self._client.connect(self._broker.host, self._broker.port)
        except ssl.SSLError as error:
            raise DeviceError(
                f"no TLS with {self._broker}: {error.reason}. Check the port; for a private "
                "certificate authority, set SSL_CERT_FILE."
            ) from None
        except OSError as error:
            raise DeviceError(
                f"cannot reach {self._broker}: {error.strerror or error}. Check the URL, and "
                "that the broker is running."
            ) from None
        self._client.loop_start()
        with self._changed:
            if self._changed.wait_for(lambda: self._connected or self._refusal, self._timeout_s):
                if self._connected:
                    return
                cause = (
                    f"refused the connection ({self._refusal}). Check the user in the URL and "
                    f"the password in {PASSWORD_VARIABLE}."
                )
            else:
                cause = "does not answer in MQTT. Check the port, and whether it needs mqtts://."
        self._stop()
        raise DeviceError(f"{self._broker} {cause}")

    def _stop(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def _send(self) -> None:
        # paho calls back while it holds its own lock, so ours must be free when we call it.
        while True:
            with self._changed:
                if not (self._connected and self._unsent and self._unacknowledged < _IN_FLIGHT):
                    return
                topic = self._unsent.pop()
                payload = self._latest[topic]
                self._unacknowledged += 1
            self._client.publish(topic, payload, _AT_LEAST_ONCE, retain=True)

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, reason: Any, _more: Any) -> None:
        with self._changed:
            self._connected = not reason.is_failure
            self._refusal = str(reason) if reason.is_failure else None
            self._unsent = set(self._latest)  # a restarted broker may have forgotten them all
            if self._connected or not self._latest:
                self._changed.notify_all()
        self._send()

    def _on_disconnect(self, *_: Any) -> None:
        with self._changed:
            self._connected = False

    def _on_acknowledged(self, *_: Any) -> None:
        with self._changed:
            self._unacknowledged -= 1
            self._changed.notify_all()
        self._send()
