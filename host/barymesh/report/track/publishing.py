"""A track on MQTT: every fix, each node's latest state, and whether it is still heard."""

import json
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Self

from barymesh.model.fix import Fix
from barymesh.model.result import Result
from barymesh.report.mqtt import OFFLINE, ONLINE, Publisher
from barymesh.report.track.home_assistant import Kind, announcements

_STATE_EVERY_S = 1.0  # Home Assistant writes each change of a state to its database
_SILENT_S = 10.0  # outlasts the pause of a lost frame or a slow link, so that states do not flap


@dataclass(frozen=True)
class _Heard:
    fix: Fix
    at_s: float


class TrackPublisher:
    """Calls `warn` when the broker goes away, and when it is back."""

    def __init__(self, url: str, warn: Callable[[str], None], timeout_s: float = 10.0) -> None:
        self._publisher = Publisher(url, timeout_s, availability=True)
        self._warn = warn
        self._lock = threading.Lock()
        self._heard: dict[str, _Heard] = {}
        self._announced: set[tuple[str, bool]] = set()
        self._closing = threading.Event()
        self._upkeep = threading.Thread(target=self._keep_up, name="mqtt states", daemon=True)
        self._upkeep.start()

    def survey(self, result: Result, ids: Iterable[str] = ()) -> None:
        """`ids` are all the nodes that are known, moving ones included."""
        for id in set(ids) - self._heard.keys() - {node.id for node in result.nodes}:
            self._mark(id, False)  # a run that was killed has left it online
        for node in result.nodes:
            kind: Kind = "Anchor" if node.status == "anchor" else "Fixed node"
            self._announce(node.id, kind, bool(node.geodetic))
            self._publisher.publish(node)
            self._mark(node.id, node.status != "unreachable")

    def add(self, fix: Fix) -> None:
        self._announce(fix.id, "Moving node", bool(fix.geodetic))
        self._publisher.emit(self._publisher.topic(fix.id, "fix"), json.dumps(fix.to_json()))
        with self._lock:
            last = self._heard.get(fix.id)
            self._heard[fix.id] = _Heard(fix, time.monotonic())
            if not last or last.fix.status != fix.status:
                self._set_state(fix, True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        """Raises `DeviceError` if the broker does not take the last states."""
        self._closing.set()
        self._upkeep.join()
        for heard in self._heard.values():
            self._set_state(heard.fix, False)
        self._publisher.__exit__(*failure)

    def _announce(self, id: str, kind: Kind, on_globe: bool) -> None:
        if (id, on_globe) not in self._announced:
            self._announced.add((id, on_globe))
            for topic, payload in announcements(self._publisher, id, kind, on_globe):
                self._publisher.retain(topic, payload)

    def _mark(self, id: str, online: bool) -> None:
        topic = self._publisher.topic(id, "availability")
        self._publisher.retain(topic, ONLINE if online else OFFLINE)

    def _set_state(self, fix: Fix, fresh: bool) -> None:
        self._publisher.retain(self._publisher.topic(fix.id, "position"), json.dumps(fix.to_json()))
        self._mark(fix.id, fresh and fix.status != "unreachable")

    def _keep_up(self) -> None:
        connected, broker = True, self._publisher.broker
        while not self._closing.wait(_STATE_EVERY_S):
            with self._lock:
                for heard in self._heard.values():
                    self._set_state(heard.fix, time.monotonic() - heard.at_s < _SILENT_S)
            if connected != self._publisher.connected:
                connected = not connected
                self._warn(
                    f"Connected again to {broker}."
                    if connected
                    else f"Lost {broker}. Tracking goes on, and publishing resumes when it is back."
                )
