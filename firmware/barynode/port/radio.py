"""ESP-NOW broadcast on a fixed channel, restarted whenever the driver wedges."""

import gc

import espnow
import machine
import network

_EVERYONE = b"\xff\xff\xff\xff\xff\xff"
_MAX_FRAME = 250
# One full frame from each of 32 neighbours. The ring spends 14 bytes on each and 2 on itself.
_RING_BYTES = 32 * (_MAX_FRAME + 14) + 2
# A refused send can stall for 2 s, so the watchdog must outlast a few of them.
_FAILURES_TO_RESTART = 3
_FAILURES_TO_REBOOT = 9


class Radio:
    def __init__(self) -> None:
        self.channel = 1
        self.tx_power_dbm: float | None = None
        self.driver = espnow.ESPNow()
        self._station = network.WLAN(network.STA_IF)
        self._arrival = [None, bytearray(espnow.MAX_DATA_LEN), 0, 0]  # MAC, frame, RSSI, time
        self._failures_in_a_row = 0
        self._faults = {"send_failures": 0, "ring_errors": 0, "restarts": 0}
        self._start()
        self.mac: bytes = self._station.config("mac")

    def _start(self) -> None:
        # Wi-Fi keeps its state over a soft reset, and an access point would move the channel.
        self.driver.active(False)
        network.WLAN(network.AP_IF).active(False)
        self._station.active(False)
        gc.collect()  # so that the new ring finds the room of the old one
        self._station.active(True)
        self.tune()
        self.driver.config(rxbuf=_RING_BYTES)
        self.driver.active(True)
        self.driver.add_peer(_EVERYONE)

    def tune(self) -> None:
        self._station.config(channel=self.channel, pm=self._station.PM_NONE)
        if self.tx_power_dbm:
            self._station.config(txpower=self.tx_power_dbm)

    def restart(self) -> None:
        self._faults["restarts"] += 1
        self._start()

    def send(self, frame: bytes) -> bool:
        if not 0 < len(frame) <= _MAX_FRAME:
            return False
        try:
            self.driver.send(_EVERYONE, frame, False)
        except OSError:
            self._faults["send_failures"] += 1
            self._failures_in_a_row += 1
            if self._failures_in_a_row == _FAILURES_TO_REBOOT:
                machine.reset()
            if self._failures_in_a_row % _FAILURES_TO_RESTART == 0:
                self.restart()
            return False
        self._failures_in_a_row = 0
        return True

    def receive(self) -> "tuple[bytes, bytes, int] | None":
        arrival = self._arrival
        try:
            if self.driver.recvinto(arrival, 0):
                return arrival[0], bytes(arrival[1]), arrival[2]  # type: ignore
        except (ValueError, OSError):
            # A ring that has lost its framing stays out of step until it is made anew.
            self._faults["ring_errors"] += 1
            self.restart()
        return None

    def report(self) -> "dict[str, int]":
        report = dict(self._faults)
        report["overflows"] = self.driver.stats()[4]
        report["channel"] = self._station.config("channel")  # read back, not assumed
        return report
