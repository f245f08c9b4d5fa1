"""A real MQTT broker on loopback."""

import json
import queue
import socket
import subprocess
import threading
import time
from contextlib import contextmanager

import pytest

ANYONE = "allow_anonymous true"
PATIENCE_S = 30


class Broker:
    def __init__(self, program, folder):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._program, self._folder, self.process = program, folder, None

    def start(self, *settings):
        # Started by root, it would switch to a user who cannot read the folder.
        lines = ["user root", f"listener {self.port} 127.0.0.1"]
        (self._folder / "conf").write_text("\n".join([*lines, *(settings or [ANYONE]), ""]))
        command = [self._program, "-c", self._folder / "conf"]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        while self.process.poll() is None:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return
            time.sleep(0.02)
        pytest.fail("mosquitto did not start")

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    @contextmanager
    def subscription(self):
        """A queue of all messages, the retained ones first."""
        from paho.mqtt.client import CallbackAPIVersion, Client

        messages, subscribed = queue.Queue(), threading.Event()
        client = Client(CallbackAPIVersion.VERSION2)
        client.on_message = lambda _client, _data, message: messages.put(message)
        client.on_subscribe = lambda *_: subscribed.set()
        client.connect("127.0.0.1", self.port)
        client.subscribe("#")
        client.loop_start()
        try:
            assert subscribed.wait(PATIENCE_S)
            yield messages
        finally:
            client.disconnect()
            client.loop_stop()

    def retained(self, count):
        """What a program that subscribes only now is given."""
        with self.subscription() as messages:
            found = [messages.get(timeout=PATIENCE_S) for _ in range(count)]
        return {message.topic: json.loads(message.payload) for message in found}
