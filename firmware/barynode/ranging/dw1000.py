"""The Decawave DW1000. `driver.Driver` says what each method promises."""

from struct import unpack_from

from .driver import (
    CRC_BYTES,
    METRES_PER_TICK,
    PATIENCE,
    STAMP_MASK,
    TURNAROUND_UNITS_PER_MS,
    Driver,
    gap_db,
    reset,
)
from .level import POWER_SCALE, bias_m, level_dbm

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import UwbBus

_SYS_CFG = 0x040000
_TX_FCTRL = 0x080000
_TX_BUFFER = 0x090000
_DX_TIME = 0x0A0000
_SYS_CTRL = 0x0D0000
_SYS_STATUS = 0x0F0000
_RX_FINFO = 0x100000
_RX_BUFFER = 0x110000
_RX_FQUAL = 0x120000
_RX_TIME = 0x150000
_TX_TIME = 0x170000
_TX_ANTD = 0x180000
_W4R_TIM = 0x1A0000
_CHAN_CTRL = 0x1F0000
_EC_CTRL = 0x240000
_GPIO_MODE = 0x260000
_FS_XTALT = 0x2B000E
_AON_CFG1 = 0x2C000A
_OTP_ADDR = 0x2D0004
_OTP_CTRL = 0x2D0006
_OTP_RDAT = 0x2D000A
_OTP_SF = 0x2D0012
_LDE_RXANTD = 0x2E1804
_PMSC_CTRL0 = 0x360000
_SOFTRESET = 0x360003
_PMSC_TXFSEQ = 0x360026

_TXSTRT = 0x02  # in SYS_CTRL
_TXDLYS = 0x04
_TRXOFF = 0x40
_WAIT4RESP = 0x80
_RXENAB = 0x100

_TX_EVENTS = 0xF8  # in SYS_STATUS
_TX_SENT = 0x80
_TX_LATE = 0x0408  # HPDWARN and TXPUTE, counted from byte 3
_RX_EVENTS = 0x6F00
_RX_GOOD = 0x4400  # the CRC is right and the timestamp is ready
_RX_ERRORS = 0x24379000

_OTP_LDO_TUNE = 0x04
_OTP_XTAL_TRIM = 0x1E
_CHANNEL_5 = 0x4A480055  # 64 MHz PRF and code 9 both ways, standard SFD
_FRAME_FAST = 0x164000  # 6.8 Mbit/s after 128 preamble symbols
_FRAME_LONG = 0x2A0000  # 110 kbit/s after 2,048
_GPIO_4_TO_6 = 0x0FC000
_AMPLIFIER_PINS = 0x054000  # those as EXTPA, EXTTXE and EXTRXE

_TUNING = (
    (_CHAN_CTRL, 4, _CHANNEL_5),
    (0x230004, 2, 0x889B),  # AGC_TUNE1
    (0x23000C, 4, 0x2502A907),  # AGC_TUNE2
    (0x230012, 2, 0x0035),  # AGC_TUNE3
    (0x270004, 2, 0x008D),  # DRX_TUNE1a
    (0x270026, 2, 0x0028),  # DRX_TUNE4H
    (0x28000B, 1, 0xD8),  # RF_RXCTRLH
    (0x28000C, 4, 0x001E3FE0),  # RF_TXCTRL
    (0x2A000B, 1, 0xC0),  # TC_PGDELAY
    (0x2B0007, 4, 0x0800041D),  # FS_PLLCFG
    (0x2B000B, 1, 0xBE),  # FS_PLLTUNE
    (0x2E0806, 1, 0x6D),  # LDE_CFG1
    (0x2E1806, 2, 0x0607),  # LDE_CFG2
    # These have two values: for the fast profile, and for the long-range one.
    (_SYS_CFG, 4, 0x00001200, 0x00441200),
    (_TX_FCTRL, 4, _FRAME_FAST, _FRAME_LONG),
    (0x1E0000, 4, 0x25456585, 0x85858585),  # TX_POWER
    (0x270002, 2, 0x0001, 0x000A),  # DRX_TUNE0b
    (0x270006, 2, 0x0020, 0x0064),  # DRX_TUNE1b
    (0x270008, 4, 0x313B006B, 0x373B0296),  # DRX_TUNE2
    (0x270020, 2, 129, 2049),  # DRX_SFDTOC: preamble + 1 + SFD - PAC
    (0x2E2804, 2, 0x28F4, 0x051E),  # LDE_REPC
)


class Dw1000(Driver):
    name = "dw1000"
    default_antenna_delay = 16436

    def __init__(
        self,
        bus: "UwbBus",
        long_range: bool,
        antenna_delay: int | None,
        amplifier: bool = False,
        correct_bias: bool = True,
    ) -> None:
        super().__init__(bus, long_range, antenna_delay, amplifier)
        self._correct_bias = correct_bias

    def start(self) -> None:
        bus, write = self.bus, self.write
        self._stopped = False  # by a good frame, and so idle with no need of a reset
        self._length = self._deaf_ms = -1  # as last written
        reset(bus)

        write(_PMSC_CTRL0, 1, 0x01)  # OTP reads are reliable on the crystal's clock only
        write(_EC_CTRL, 1, 0x04)  # PLL lock detection
        if self._read_otp(_OTP_LDO_TUNE):
            write(_OTP_SF, 1, 0x02)
        write(_FS_XTALT, 1, 0x60 | (self._read_otp(_OTP_XTAL_TRIM) & 0x1F or 0x10))
        # Load the microcode that finds a frame's leading edge, and so its timestamp.
        write(_PMSC_CTRL0 + 1, 1, 0x03)
        write(_OTP_CTRL, 2, 0x8000)
        for _ in range(PATIENCE):
            bus.pause_ms(1)
            if not self.read(_OTP_CTRL, 2) & 0x8000:
                break
        write(_PMSC_CTRL0, 1, 0x00)  # the choice of clock, which must go before the next byte
        write(_PMSC_CTRL0 + 1, 1, 0x02)
        write(_AON_CFG1, 1, 0)

        for row in _TUNING:
            write(row[0], row[1], row[-1 if self.long_range else 2])
        if self.amplifier:
            write(_GPIO_MODE, 4, self.read(_GPIO_MODE, 4) & ~_GPIO_4_TO_6 | _AMPLIFIER_PINS)
            write(_PMSC_TXFSEQ, 2, 0)  # an amplifier cannot follow the fine power sequencing
        write(_TX_ANTD, 2, self.antenna_delay)
        write(_LDE_RXANTD, 2, self.antenna_delay)
        write(_SYS_CTRL, 1, _TXSTRT | _TRXOFF)  # an aborted send loads the SFD
        self.speed_up(_CHAN_CTRL, 4, _CHANNEL_5)

    def idle(self) -> None:
        if not self._stopped:
            self.write(_SYS_CTRL, 1, _TRXOFF)
            # Unless it is reset, a receiver that met an error can stamp the next frame wrongly.
            self.write(_SOFTRESET, 1, 0xE0)
            self.write(_SOFTRESET, 1, 0xF0)
        self.write(_SYS_STATUS, 4, _TX_EVENTS | _RX_EVENTS | _RX_ERRORS)
        self._stopped = False

    def listen(self) -> None:
        self.idle()
        self.write(_SYS_CTRL, 2, _RXENAB)

    def send(self, frame: bytes, at: int | None = None, deaf_ms: int = 0) -> bool:
        self.idle()
        self.bus.transfer(self.header(_TX_BUFFER, 0x80), frame)
        if len(frame) != self._length:
            self._length = len(frame)
            shape = _FRAME_LONG if self.long_range else _FRAME_FAST
            self.write(_TX_FCTRL, 4, shape | len(frame) + CRC_BYTES)
        if deaf_ms != self._deaf_ms:
            self._deaf_ms = deaf_ms
            self.write(_W4R_TIM, 3, deaf_ms * TURNAROUND_UNITS_PER_MS)
        if at is None:
            self.write(_SYS_CTRL, 1, _TXSTRT | _WAIT4RESP)
            return True
        self.write(_DX_TIME, 5, at & STAMP_MASK)
        self.write(_SYS_CTRL, 1, _TXSTRT | _TXDLYS | _WAIT4RESP)
        if self.read(_SYS_STATUS + 3, 2) & _TX_LATE:
            self.listen()  # or the chip would wait 17 s for its counter to come round
            return False
        return True

    def sent_at(self) -> int | None:
        return self.read(_TX_TIME, 5) if self.read(_SYS_STATUS, 1) & _TX_SENT else None

    def receive(self) -> tuple[bytes, int, float] | None:
        status = self.read(_SYS_STATUS, 4)
        # A good frame counts even beside an error flag, as some are known to rise for no reason.
        if status & _RX_GOOD != _RX_GOOD:
            if status & _RX_ERRORS:
                self.errors += 1
                self.listen()
            return None
        length, symbols = unpack_from("<HH", self.fetch(_RX_FINFO, 4))
        frame = self.fetch(_RX_BUFFER, max(1, (length & 0x7F) - CRC_BYTES))
        arrival = self.fetch(_RX_TIME, 9)
        _, second, third, power = unpack_from("<4H", self.fetch(_RX_FQUAL, 8))
        self._stopped = True
        stamp = int.from_bytes(arrival[:5], "little")
        if self._correct_bias:
            stamp -= round(bias_m(level_dbm(power, symbols >> 4)) / METRES_PER_TICK)
        first = unpack_from("<H", arrival, 7)[0]
        return frame, stamp & STAMP_MASK, gap_db(power * POWER_SCALE, first, second, third)

    def header(self, register: int, write_flag: int) -> bytes:
        first, offset = write_flag | register >> 16, register & 0xFFFF
        if not offset:
            return bytes((first,))
        if offset < 0x80:
            return bytes((first | 0x40, offset))
        return bytes((first | 0x40, 0x80 | offset & 0x7F, offset >> 7))

    def _read_otp(self, address: int) -> int:
        """The low byte of a word that the factory wrote."""
        self.write(_OTP_ADDR, 2, address)
        self.write(_OTP_CTRL, 1, 0x03)
        self.write(_OTP_CTRL, 1, 0x00)
        return self.read(_OTP_RDAT, 4) & 0xFF
