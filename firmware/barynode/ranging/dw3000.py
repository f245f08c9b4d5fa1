"""The Qorvo DW3000. `driver.Driver` says what each method promises.

Its fast profile is the DW1000's on the air. It has no 110 kbit/s, so its long profile is its own.
Most registers hold reserved bits that must stay as they are, hence the masked writes.
"""

from struct import unpack

from .driver import (
    CRC_BYTES,
    PATIENCE,
    STAMP_MASK,
    TURNAROUND_UNITS_PER_MS,
    Driver,
    gap_db,
    reset,
)

_SYS_CFG = 0x000010
_TX_FCTRL = 0x000024
_DX_TIME = 0x00002C
_SYS_STATUS = 0x000044
_RX_FINFO = 0x00004C
_RX_TIME = 0x000064
_TX_TIME = 0x000074
_TX_ANTD = 0x010004
_W4R_TIM = 0x010008
_TX_POWER = 0x01000C
_DGC_CFG = 0x030018
_DGC_CFG0 = 0x03001C
_DGC_CFG1 = 0x030020
_DGC_LUT = 0x030038
_RX_CAL = 0x04000C
_RX_CAL_RESI = 0x040014
_RX_CAL_RESQ = 0x04001C
_RX_CAL_STS = 0x040020
_GPIO_MODE = 0x050000
_LDO_TUNE_PLL = 0x070042
_LDO_CTRL = 0x070048
_PLL_CFG = 0x090000
_PLL_CC = 0x090004
_PLL_CAL = 0x090008
_XTAL = 0x090014
_OTP_ADDR = 0x0B0004
_OTP_CFG = 0x0B0008
_OTP_RDATA = 0x0B0010
_IP_DIAG_1 = 0x0C002C  # the whole signal's power; the first path's three amplitudes follow
_RXANTD = 0x0E0000
_SYS_STATE = 0x0F0030
_CLK_CTRL = 0x110004
_SEQ_CTRL = 0x110008
_TXFSEQ = 0x110012
_BIAS_CTRL = 0x11001F
_RX_BUFFER = 0x120000
_TX_BUFFER = 0x140000

_TXRXOFF = b"\x81"  # fast commands, each a whole transfer
_RX = b"\x85"
_TX_W4R = b"\x99"
_DTX_W4R = b"\x9b"

_PLL_LOCKED = 0x02  # in SYS_STATUS
_TX_EVENTS = 0xF8
_TX_SENT = 0x80
_RX_EVENTS = 0x6F00
_RX_GOOD = 0x4400  # the CRC is right and the timestamp is ready
_RX_ERRORS = 0x34379000
_RCINIT = 0x01  # in its byte 3
_HPDWARN = 0x08
_TX_STUCK = 0x0D0000  # SYS_STATE after a delayed send that was too late by very little

_OTP_LDO_TUNE = 0x04  # and the next word
_OTP_BIAS_TUNE = 0x0A
_OTP_XTAL_TRIM = 0x1E
_OTP_GAINS = 0x20
_OTP_PLL_CODE = 0x35
_MIDDLE_TRIM = 0x2E

# (PLL_CFG, bits to set in PLL_CAL). The second is for a PLL that does not lock with the first.
_PLL_SETTINGS = ((0x1F3C, 0x000100), (0x1F39, 0x080100))
_RECEIVER_LDOS = 0x105
_CALIBRATION_FAILED = 0x1FFFFFFF
_GAINS_MARK = 0x10000240  # DGC_CFG0, with which the factory's table begins if there is one
_GAINS = (0x1C0FD, 0x1C43E, 0x1C6BE, 0x1C77E, 0x1CF36, 0x1CFB5, 0x1CFF5)
_POWER = 0xFDFDFDFD
_FRAME_FAST = 0x5400  # 6.8 Mbit/s after 128 preamble symbols
_FRAME_LONG = 0x2000  # 850 kbit/s after 1,024
_POWER_SCALE = 33554432.0  # 2^21, and 2^4 as the amplitudes have two bits of fraction

# (register, bytes, the bits to change, their value); a fifth is the value for the long profile.
_TUNING = (
    (_SYS_CFG, 4, 0x03B030, 0),  # the standard header, no scrambled timestamps, no angles
    (_OTP_CFG, 2, 0x1C00, 0x1400, 0x0400),  # load the receiver's settings for the preamble
    (0x060000, 4, 0xFFFF0003, 129 << 16, 1009 << 16 | 2),  # DTUNE0: SFD timeout, PAC of 8 or 32
    (0x06000C, 4, 0xFFFFFFFF, 0xAF5F35CC),  # DTUNE3
    (0x060013, 1, 0xFF, 0x20),  # DTUNE4
    (0x010014, 2, 0x1FFF, 0x0948, 0x094C),  # CHAN_CTRL: the standard SFD, or Decawave's of 16
    (_TX_FCTRL, 4, 0x03FFFFFF, _FRAME_FAST, _FRAME_LONG),
    (0x000029, 1, 0xFF, 0),  # FINE_PLEN, which would override that preamble
    (_TX_POWER, 4, 0xFFFFFFFF, _POWER),
    (0x070018, 4, 0xFFFFFFFF, 0x040E0767),  # TX_CTRL_LO
    (0x07001C, 4, 0xFFFFFFFF, 0x1C071134),  # TX_CTRL_HI
    (0x070051, 1, 0xFF, 0x14),  # LDO_RLOAD
    (_PLL_CAL, 1, 0xFF, 0x81),  # a longer wait for lock
    (0x090010, 4, 0xFFFFFFFF, 0xE104),  # PLL_COMMON
    (0x0E0002, 1, 0x10, 0),  # MINDIAG off, or the chip does not report the first path
)


class Dw3000(Driver):
    name = "dw3000"
    default_antenna_delay = 16385

    def start(self) -> None:
        self._stopped = False  # by a good frame, and so idle
        self._length = self._deaf_ms = -1  # as last written
        for pll in _PLL_SETTINGS:
            reset(self.bus)
            if not self._await(_SYS_STATUS + 3, _RCINIT):
                continue
            self._load_factory_tuning()
            for row in _TUNING:
                self._modify(row[0], row[1], row[2], row[-1 if self.long_range else 3])
            if self._lock(*pll):
                self._load_gains()
                if self._calibrate_receiver():
                    break
        else:
            raise OSError("tune")
        if self.amplifier:
            self._modify(_GPIO_MODE, 4, 0x1FF03F, 0x049000)  # GPIO 4 to 6: EXTPA, EXTTXE, EXTRXE
            self.write(_TXFSEQ, 4, 0x00D20814)  # an amplifier cannot follow the fine sequencing
        self.write(_TX_ANTD, 2, self.antenna_delay)
        self.write(_RXANTD, 2, self.antenna_delay)
        self.speed_up(_TX_POWER, 4, _POWER)

    def idle(self) -> None:
        if not self._stopped:
            self.bus.transfer(_TXRXOFF)
        self.write(_SYS_STATUS, 4, _TX_EVENTS | _RX_EVENTS | _RX_ERRORS)
        self._stopped = False

    def listen(self) -> None:
        self.idle()
        self.bus.transfer(_RX)

    def send(self, frame: bytes, at: int | None = None, deaf_ms: int = 0) -> bool:
        self.idle()
        self.bus.transfer(self.header(_TX_BUFFER, 0x80), frame)
        if len(frame) != self._length:
            self._length = len(frame)
            shape = _FRAME_LONG if self.long_range else _FRAME_FAST
            self.write(_TX_FCTRL, 2, shape | len(frame) + CRC_BYTES)
        if deaf_ms != self._deaf_ms:
            self._deaf_ms = deaf_ms
            self._modify(_W4R_TIM, 4, 0x0FFFFF, deaf_ms * TURNAROUND_UNITS_PER_MS)
        if at is None:
            self.bus.transfer(_TX_W4R)
            return True
        self.write(_DX_TIME, 4, (at & STAMP_MASK) >> 8)
        self.bus.transfer(_DTX_W4R)
        if self.read(_SYS_STATUS + 3, 1) & _HPDWARN or self.read(_SYS_STATE, 4) == _TX_STUCK:
            self.listen()  # or the chip would wait 17 s for its counter to come round
            return False
        return True

    def sent_at(self) -> int | None:
        return self.read(_TX_TIME, 5) if self.read(_SYS_STATUS, 1) & _TX_SENT else None

    def receive(self) -> tuple[bytes, int, float] | None:
        status = self.read(_SYS_STATUS, 4)
        if status & _RX_GOOD != _RX_GOOD:
            if status & _RX_ERRORS:
                self.errors += 1
                self.listen()
            return None
        # A header with three wrong bits can pass as that of a good frame of no length.
        frame = self.fetch(_RX_BUFFER, max(1, (self.read(_RX_FINFO, 1) & 0x7F) - CRC_BYTES))
        stamp = self.read(_RX_TIME, 5)
        power, *amplitudes = unpack("<4I", self.fetch(_IP_DIAG_1, 16))
        self._stopped = True
        total = (power & 0x1FFFF) * _POWER_SCALE
        return frame, stamp, gap_db(total, *[each & 0x3FFFFF for each in amplitudes])

    def header(self, register: int, write_flag: int) -> bytes:
        first, offset = write_flag | register >> 15, register & 0x7F
        return bytes((first | 0x40 | offset >> 6, offset << 2 & 0xFF) if offset else (first,))

    def _load_factory_tuning(self) -> None:
        bias = self._read_otp(_OTP_BIAS_TUNE) >> 16 & 0x1F
        if bias and self._read_otp(_OTP_LDO_TUNE) and self._read_otp(_OTP_LDO_TUNE + 1):
            self._modify(_OTP_CFG, 2, 0, 0x180)  # load both
            self._modify(_BIAS_CTRL, 2, 0x1F, bias)
        self._has_gains = self._read_otp(_OTP_GAINS) == _GAINS_MARK
        self.write(_XTAL, 1, self._read_otp(_OTP_XTAL_TRIM) & 0x7F or _MIDDLE_TRIM)
        if code := self._read_otp(_OTP_PLL_CODE):
            self.write(_PLL_CC, 4, code)

    def _lock(self, setting: int, calibration: int) -> bool:
        """Move the chip from its RC oscillator to the PLL."""
        self.write(_PLL_CFG, 2, setting)
        # On channel 5 the PLL's supply is set three steps above the factory's.
        self._modify(_LDO_TUNE_PLL, 1, 0x0F, min((self.read(_LDO_TUNE_PLL, 1) & 0x0F) + 3, 0x0F))
        self.write(_SYS_STATUS, 1, _PLL_LOCKED)
        self.write(_CLK_CTRL, 2, 0x0200)  # all clocks automatic
        self._modify(_PLL_CAL, 4, 0, calibration)
        self._modify(_SEQ_CTRL + 1, 1, 0, 0x01)  # AINIT2IDLE
        return self._await(_SYS_STATUS, _PLL_LOCKED)

    def _load_gains(self) -> None:
        if self._has_gains:
            self._modify(_OTP_CFG, 2, 0x2000, 0x0040)  # load those of channel 5
        else:
            for step, gain in enumerate(_GAINS):
                self.write(_DGC_LUT + 4 * step, 4, gain)
            self.write(_DGC_CFG0, 4, _GAINS_MARK)
            self.write(_DGC_CFG1, 4, 0x1B6DA489)
        self._modify(_DGC_CFG, 2, 0x7E00, 0x32 << 9)  # THR_64

    def _calibrate_receiver(self) -> bool:
        supplies = self.read(_LDO_CTRL, 2)
        self.write(_LDO_CTRL, 2, supplies | _RECEIVER_LDOS)
        self.bus.pause_ms(1)  # for them to settle
        self.write(_RX_CAL, 4, 0x020001)
        self._modify(_RX_CAL, 1, 0, 0x10)  # go
        finished = self._await(_RX_CAL_STS, 0x01)
        self.write(_RX_CAL, 1, 0)
        self.write(_RX_CAL_STS, 1, 0x01)
        self._modify(_RX_CAL + 2, 1, 0, 0x01)  # makes the results readable
        results = self.read(_RX_CAL_RESI, 4), self.read(_RX_CAL_RESQ, 4)
        self.write(_LDO_CTRL, 2, supplies)
        return finished and _CALIBRATION_FAILED not in results

    def _await(self, register: int, bit: int) -> bool:
        for _ in range(PATIENCE):
            if self.read(register, 1) & bit:
                return True
            self.bus.pause_ms(1)
        return False

    def _read_otp(self, address: int) -> int:
        self.write(_OTP_CFG, 2, 0x01)  # by hand
        self.write(_OTP_ADDR, 2, address)
        self.write(_OTP_CFG, 2, 0x02)  # read
        return self.read(_OTP_RDATA, 4)

    def _modify(self, register: int, length: int, clear: int, value: int) -> None:
        """Have the chip clear some bits of 1, 2 or 4 bytes and then set some, in one transfer."""
        offset, mode = register & 0x7F, min(length, 3)
        header = bytes((0xC0 | register >> 15 | offset >> 6, offset << 2 & 0xFF | mode))
        keep = clear ^ ((1 << 8 * length) - 1)
        self.bus.transfer(header, (keep | value << 8 * length).to_bytes(2 * length, "little"))
