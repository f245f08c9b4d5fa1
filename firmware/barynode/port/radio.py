"""ESP-NOW broadcast on a fixed channel, restarted whenever the driver wedges."""

import gc

import espnow
import machine
import network

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Json

_EVERYONE = b"\xff\xff\xff\xff\xff\xff"
_MAX_FRAME = 250
_FAST_MBPS = 6
# One full frame from each of 32 neighbours. The ring spends 13 bytes on each (14 from MicroPython
# 1.29) and 2 on itself.
_RING_BYTES = 32 * (_MAX_FRAME + 14) + 2
# A refused send can stall for 2 s, so the watchdog must outlast a few of them.
_FAILURES_TO_RESTART = 3
_FAILURES_TO_REBOOT = 9
_BYTES_PER_SENDER = 72  # in the driver's table: a slot, a MAC and a list of two
_FIRST_AREA_BYTES = 56_000  # of the heap, on a plain ESP32; the others have RAM to spare, or less
_MOST_SECOND_AREA_BYTES = 96_000
_WIFI_BYTES = 28_000  # 8 KB to start, and the rest for frames that wait in either direction


class Radio:
    def __init__(self) -> None:
        self.driver = espnow.ESPNow()
        self._station = network.WLAN(network.STA_IF)
        self._arrival = [None, bytearray(espnow.MAX_DATA_LEN), 0, 0]  # MAC, frame, RSSI, time
        self._failures_in_a_row = 0
        self._tuning: Json = {"channel": 1}
        self.faults = {"send_failures": 0, "ring_errors": 0, "restarts": 0}
        self.rate_mbps = 1
        self._second_area = _widen_heap()  # once Wi-Fi has its buffers, and before the ring
        self._start()
        self.mac: bytes = self._station.config("mac")

    def _start(self) -> None:
        # Wi-Fi keeps its state over a soft reset, and an access point would move the channel.
        self.driver.active(False)
        network.WLAN(network.AP_IF).active(False)
        self._station.active(False)
        self._station.active(True)
        self._station.config(pm=self._station.PM_NONE, **self._tuning)
        self.driver.config(rxbuf=_RING_BYTES)
        gc.collect()  # so that the new ring finds the room of the old one
        self.driver.active(True)
        self.driver.add_peer(_EVERYONE)
        self.set_rate(self.rate_mbps)

    def tune(self, name: str, value: "float | None") -> None:
        """Set `channel` or `txpower` for good. A value that the driver refuses changes nothing."""
        if not value:
            return
        setting: Json = {name: value}
        try:
            self._station.config(**setting)
            self._tuning[name] = value
        except (OSError, OverflowError, RuntimeError, TypeError):
            self.faults["refused_" + name] = 1

    def set_rate(self, rate_mbps: int) -> None:
        """A receiver needs no setting, so a board that is refused and stays at 1 is still heard."""
        self.rate_mbps = 1
        if rate_mbps == _FAST_MBPS:
            try:
                self.driver.config(rate=espnow.RATE_6M)
                self.rate_mbps = rate_mbps
            except (AttributeError, OSError):  # before MicroPython 1.27; the ESP32-C6
                self.faults["refused_rate"] = 1

    def restart(self) -> None:
        self.faults["restarts"] += 1
        try:
            self._start()
        except (MemoryError, OSError, RuntimeError):
            machine.reset()  # a driver that failed half-way calls itself active, and is not

    def sender_table_bytes(self) -> int:
        """The driver keeps every MAC that it has ever heard, strangers' too, on the heap."""
        return _BYTES_PER_SENDER * len(self.driver.peers_table)

    def send(self, frame: bytes) -> bool:
        if not 0 < len(frame) <= _MAX_FRAME:
            return False
        try:
            self.driver.send(_EVERYONE, frame, False)
        except OSError:
            self.faults["send_failures"] += 1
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
                return arrival  # type: ignore  # and its time, which nobody reads
        except (ValueError, OSError):
            # A ring that has lost its framing stays out of step until it is made anew.
            self.faults["ring_errors"] += 1
            self.restart()
        return None

    def report(self) -> "dict[str, int]":
        report = dict(self.faults)
        report["overflows"] = self.driver.stats()[4]
        report["channel"] = self._station.config("channel")  # read back, not assumed
        return report


def _widen_heap() -> list[int]:
    """Give the heap the RAM that Wi-Fi can spare. It keeps it while the returned list lives.

    Left alone it would grow by 56 KB, and when that is full by all that Wi-Fi has. But it grows by
    more for one large object, and a list that is cleared shrinks where it lies.
    """
    spare_bytes = gc.mem_free() + gc.mem_alloc() - _FIRST_AREA_BYTES - _WIFI_BYTES
    try:
        holder = [0] * (min(spare_bytes, _MOST_SECOND_AREA_BYTES) // 4)
    except MemoryError:
        return []  # it has grown already, or cannot
    holder.clear()
    holder.extend(range(8))  # an area that has only its first block in use counts as empty
    return holder
