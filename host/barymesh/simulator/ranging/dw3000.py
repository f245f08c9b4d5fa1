"""A strict model of the DW3000's registers and start-up.

Its timestamps have no bias with signal level, as Qorvo's driver gives no figures for one.
"""

import math
import struct

from barymesh.simulator.ranging import level
from barymesh.simulator.ranging.air import Profile
from barymesh.simulator.ranging.chip import HPDWARN, Chip, Layout
from barymesh.simulator.ranging.registers import Register, Registers

_TX_FCTRL, _FINE_PLEN = Register(0x00, 0x24, 4), Register(0x00, 0x29, 1)
_DX_TIME, _RX_FINFO = Register(0x00, 0x2C, 4), Register(0x00, 0x4C, 4)
_SYS_STATUS, _SYS_STATE = Register(0x00, 0x44, 8), Register(0x0F, 0x30, 4)
_CHAN_CTRL, _GPIO_MODE = Register(0x01, 0x14, 2), Register(0x05, 0x00, 4)
_RX_CAL, _RX_CAL_STS = Register(0x04, 0x0C, 4), Register(0x04, 0x20, 1)
_RX_CAL_RESULTS = Register(0x04, 0x14, 4), Register(0x04, 0x1C, 4)
_LDO_TUNE, _LDO_CTRL = Register(0x07, 0x40, 4), Register(0x07, 0x48, 2)
_PLL_CFG, _PLL_CAL = Register(0x09, 0x00, 2), Register(0x09, 0x08, 4)
_OTP_ADDR, _OTP_CFG = Register(0x0B, 0x04, 2), Register(0x0B, 0x08, 2)
_OTP_RDATA, _CIA_CONF = Register(0x0B, 0x10, 4), Register(0x0E, 0x00, 4)
_CLK_CTRL, _SEQ_CTRL = Register(0x11, 0x04, 2), Register(0x11, 0x08, 4)
_RX_BUFFER, _TX_BUFFER = 0x12, 0x14

_LENGTHS = {
    0x00: 121, 0x01: 100, 0x02: 56, 0x03: 100, 0x04: 33, 0x05: 48, 0x06: 44, 0x07: 82, 0x09: 21,
    0x0A: 21, 0x0B: 23, 0x0C: 108, 0x0D: 108, 0x0E: 38, 0x0F: 76, 0x11: 33,
    _RX_BUFFER: 1024, _TX_BUFFER: 1024,
}  # fmt: skip
_UNSET = 0xA5  # in every byte after a reset, so that a setting left out or a bit trampled shows

_TXRXOFF, _RX = 0x00, 0x02
_SENDS = {0x01: (False, False), 0x03: (True, False), 0x0C: (False, True), 0x0D: (True, True)}
_PLL_LOCKED, _RCINIT = 1 << 1, 1 << 24
_IDLE_RC, _IDLE_PLL, _TX_STUCK, _BUSY = 0x010000, 0x030000, 0x0D0000, 0x120000  # in SYS_STATE
_RCINIT_S, _LOCK_S, _CALIBRATION_S = 1e-3, 400e-6, 20e-6
_RECEIVER_LDOS = 0x105
_PREAMBLES = {0b0101: 128, 0b0010: 1024}
_GAINS = (0x1C0FD, 0x1C43E, 0x1C6BE, 0x1C77E, 0x1CF36, 0x1CFB5, 0x1CFF5)
_GAIN_CONFIGURATION = (0x10000240, 0x1B6DA489)
_FACTORY_BIAS, _FACTORY_PLL_CODE = 0x13, 0x0F0B
_UNATTENUATED_DBM, _GAIN_STEP_DB = -78, 6  # the first is assumed


class Dw3000Model(Chip):
    DEVICE_ID = 0xDECA0302
    ANTENNA_DELAY = 16385
    _LAYOUT = Layout(
        tx_buffer=_TX_BUFFER,
        tx_length=Register(0x00, 0x24, 1),
        tx_time=Register(0x00, 0x74, 5),
        tx_antenna_delay=Register(0x01, 0x04, 2),
        turnaround=Register(0x01, 0x08, 3),
        rx_buffer=_RX_BUFFER,
        rx_time=Register(0x00, 0x64, 5),
        rx_antenna_delay=Register(0x0E, 0x00, 2),
    )

    @property
    def amplifying(self) -> bool:
        return self.part.amplifier and self._drives_amplifier()

    def _power_up(self) -> None:
        self.registers = registers = Registers(_LENGTHS, _UNSET)
        cleared = (_GPIO_MODE, _RX_CAL, _RX_CAL_STS, _LDO_CTRL, _PLL_CAL, _OTP_CFG, _SEQ_CTRL)
        for register in (*cleared, self._LAYOUT.tx_antenna_delay, self._LAYOUT.turnaround):
            registers[register] = 0
        registers[_TX_FCTRL], registers[_CIA_CONF] = 0, 1 << 20
        self._locked_s = self._calibrated_s = math.inf
        self._stuck = self._otp_by_hand = False
        self._receiver_settings: int | None = None
        self._steps_left = {"PLL", "receiver calibration", *(["LDO"] if self.part.ldo_tune else [])}

    def _needs_slow_bus(self) -> bool:
        return not self._status & _RCINIT

    def _access(self, written: bytes, read_length: int) -> bytes | None:
        self._pass_time()
        first, registers = written[0], self.registers
        if first & 0xC1 == 0x81:
            self._command(first >> 1 & 0x1F)
            return None
        file, offset, masked, data = first >> 1 & 0x1F, 0, 0, written[1:]
        if first & 0x40:
            offset, masked, data = (first & 1) << 6 | data[0] >> 2, data[0] & 3, data[1:]
        length = 1 << masked - 1 if masked else len(data) + read_length
        if not registers.exists(file, offset + length) or (masked and len(data) != 2 * length):
            self.complaints.add(f"no such register: {file:02x}:{offset:02x}")
        elif not first & 0x80:
            registers[_SYS_STATUS], registers[_SYS_STATE] = self._status, self._state()
            return registers.fetch(file, offset, read_length)
        elif not self._status & _RCINIT:
            self.complaints.add("written to before IDLE_RC")
        else:
            register, value = Register(file, offset, length), int.from_bytes(data, "little")
            if masked:  # an AND mask, then an OR mask
                value = registers[register] & value | value >> 8 * length
            self._write(register, value)
        return None

    def _pass_time(self) -> None:
        if self._own_s >= self._awake_s + _RCINIT_S:
            self._status |= _RCINIT
        if self._own_s >= self._locked_s:
            self._locked_s = math.inf
            self._status |= _PLL_LOCKED
            self._steps_left.discard("PLL")
        if self._own_s >= self._calibrated_s:
            self._calibrated_s = math.inf
            self.registers[_RX_CAL_STS] = 1
            self._steps_left.discard("receiver calibration")

    def _state(self) -> int:
        if self._stuck:
            return _TX_STUCK
        if self._burst or self._listening_from is not None:
            return _BUSY
        return _IDLE_RC if "PLL" in self._steps_left else _IDLE_PLL

    def _write(self, register: Register, value: int) -> None:
        registers, (file, offset, _) = self.registers, register
        if file == _SYS_STATUS.file and 0 <= offset - _SYS_STATUS.offset < _SYS_STATUS.length:
            self._status &= ~(value << 8 * (offset - _SYS_STATUS.offset)) | HPDWARN
            return
        shape = registers[_TX_FCTRL] >> 10
        registers[register] = 0 if register == _RX_CAL_STS and value & 1 else value
        if register[:2] == _TX_FCTRL[:2]:
            self._checked &= shape == registers[_TX_FCTRL] >> 10
        elif file != _TX_BUFFER and register[:2] not in (_DX_TIME[:2], self._LAYOUT.turnaround[:2]):
            self._checked = False
        if register[:2] == _OTP_CFG[:2]:
            self._use_otp(registers[_OTP_CFG])
        elif file == _SEQ_CTRL.file and "PLL" in self._steps_left:
            asked = registers[_SEQ_CTRL] & registers[_PLL_CAL] & 0x100  # AINIT2IDLE and CAL_EN
            if (
                asked
                and registers[_CLK_CTRL] == 0x200
                and registers[_PLL_CFG] in self.part.locks_with
            ):
                self._locked_s = self._own_s + _LOCK_S
        elif register[:2] == _RX_CAL[:2] and registers[_RX_CAL] == 0x020011:
            supplied = registers[_LDO_CTRL] & _RECEIVER_LDOS == _RECEIVER_LDOS
            failed = not supplied or "PLL" in self._steps_left
            self._calibrated_s = self._own_s + _CALIBRATION_S
            for result in _RX_CAL_RESULTS:
                registers[result] = 0x1FFFFFFF if failed else 0x1234

    def _use_otp(self, bits: int) -> None:
        registers, part = self.registers, self.part
        if bits & 0x02:
            words = {0x1E: part.crystal_trim}
            if part.ldo_tune:
                words |= {0x04: part.ldo_tune, 0x05: part.ldo_tune, 0x0A: _FACTORY_BIAS << 16}
                words |= {0x20: _GAIN_CONFIGURATION[0], 0x35: _FACTORY_PLL_CODE}
            registers[_OTP_RDATA] = words.get(registers[_OTP_ADDR], 0) * self._otp_by_hand
        self._otp_by_hand = bool(bits & 0x01)
        if bits & 0x180 == 0x180:
            registers[_LDO_TUNE] = part.ldo_tune
            self._steps_left.discard("LDO")
        if bits & 0x2040 == 0x0040 and part.ldo_tune:
            registers.store(0x03, 0x1C, struct.pack("<2I", *_GAIN_CONFIGURATION))
            registers.store(0x03, 0x38, struct.pack("<7I", *_GAINS))
        if bits & 0x400:
            self._receiver_settings = bits >> 11 & 3
        registers[_OTP_CFG] = bits & ~0x5C2  # the orders clear themselves

    def _command(self, command: int) -> None:
        if command == _TXRXOFF:
            self._stop()
            self._stuck = False
            self._status &= _RCINIT | _PLL_LOCKED
        elif self._stuck or command not in (_RX, *_SENDS):
            self.complaints.add(f"command {command:02x} refused")
        elif not self._takes_command():
            return
        elif command == _RX:
            self._listen()
        else:
            delayed, then_listen = _SENDS[command]
            self._transmit(self.registers[_DX_TIME] << 8 if delayed else None, then_listen)

    def _profile(self) -> Profile:
        frame, fine = self.registers[_TX_FCTRL], self.registers[_FINE_PLEN]
        preamble = 8 * (fine + 1) if fine else _PREAMBLES.get(frame >> 12 & 15, 0)
        sfd = 16 if self.registers[_CHAN_CTRL] >> 1 & 3 == 2 else 8
        return Profile(6800 if frame & 1 << 10 else 850, preamble, sfd)

    def _power_db(self) -> float:
        return level.SMART_POWER_DB  # assumed to be what a DW1000 gives a short frame

    def _drives_amplifier(self) -> bool:
        return all(self.registers[_GPIO_MODE] >> 3 * pin & 7 == 1 for pin in (4, 5, 6))

    def _miss_power_up(self) -> None:
        self._stuck = True  # and no flag says so

    def _stamp_error_m(self, dbm: float) -> float:
        return 0.0

    def _report(self, length: int, dbm: float, gap_db: float) -> None:
        registers, symbols = self.registers, self._profile().preamble_symbols - 8
        registers[_RX_FINFO] = length | symbols << 20
        if registers[_CIA_CONF] & 1 << 20:
            return
        steps = min(max(int((dbm - _UNATTENUATED_DBM) // _GAIN_STEP_DB), 0), 7)
        attenuated_dbm = dbm - steps * _GAIN_STEP_DB
        total = max(round(10 ** ((attenuated_dbm + 121.7) / 10) * symbols**2 / 2**21), 1)
        quarters = round(4 * math.sqrt(total * 2**21 / 10 ** (gap_db / 10) / 3))
        registers.store(0x0C, 0x2C, struct.pack("<4I", total, quarters, quarters, quarters))
        registers[0x0C, 0x58, 4] = symbols
        registers[0x03, 0x60, 4] = steps << 28

    def _mistuned(self) -> list[str]:
        registers, part, profile = self.registers, self.part, self._profile()
        slow = profile.kbit_per_s == 850
        preamble, sfd, pac = (1024, 16, 32) if slow else (128, 8, 8)
        supply = (part.ldo_tune >> 16 if part.ldo_tune else _UNSET) & 0x0F
        whole = {
            "TX_POWER": (0x01, 0x0C, 4, 0xFDFDFDFD),
            "RX_CAL": (*_RX_CAL, 0x030000),
            "RX_CAL_STS": (*_RX_CAL_STS, 0),
            "RX_SFD_TOC": (0x06, 0x02, 2, preamble + 1 + sfd - pac),
            "DTUNE3": (0x06, 0x0C, 4, 0xAF5F35CC),
            "DTUNE4": (0x06, 0x13, 1, 0x20),
            "TX_CTRL_LO": (0x07, 0x18, 4, 0x040E0767),
            "TX_CTRL_HI": (0x07, 0x1C, 4, 0x1C071134),
            "LDO_CTRL": (*_LDO_CTRL, 0),
            "LDO_RLOAD": (0x07, 0x51, 1, 0x14),
            "PLL_CAL": (0x09, 0x08, 1, 0x81),
            "PLL_COMMON": (0x09, 0x10, 4, 0xE104),
            "XTAL": (0x09, 0x14, 1, part.crystal_trim or 0x2E),
            **{
                f"DGC_CFG{k}": (0x03, 0x1C + 4 * k, 4, v) for k, v in enumerate(_GAIN_CONFIGURATION)
            },
            **{f"DGC_LUT_{k}": (0x03, 0x38 + 4 * k, 4, v) for k, v in enumerate(_GAINS)},
        }
        # (file, offset, the bits that are set, their value). The others must be left alone.
        fields = {
            "SYS_CFG": (0x00, 0x10, 0x03B030, 0),
            "CHAN_CTRL": (0x01, 0x14, 0x1FFF, 9 << 8 | 9 << 3 | (2 if slow else 0) << 1),
            "DGC_CFG": (0x03, 0x18, 0x7E00, 0x32 << 9),
        }
        if part.ldo_tune:
            whole["PLL_CC"] = (0x09, 0x04, 4, _FACTORY_PLL_CODE)
            whole["BIAS_CTRL"] = (0x11, 0x1F, 1, _UNSET & ~0x1F | _FACTORY_BIAS)
        if self._drives_amplifier():
            whole["TXFSEQ"] = (0x11, 0x12, 4, 0x00D20814)
        for name, (file, offset, bits, value) in fields.items():
            whole[name] = (file, offset, 4, _UNSET * 0x01010101 & ~bits | value)
        met = {name: registers[row[:3]] == row[3] for name, row in whole.items()} | {
            "PAC": registers[0x06, 0x00, 1] == _UNSET & ~3 | (2 if slow else 0),
            "TX_FCTRL": (profile.preamble_symbols, registers[_TX_FCTRL] >> 16 & 0x3FF)
            == (preamble, 0),
            "LDO_TUNE": registers[_LDO_TUNE] >> 16 & 0x0F == min(supply + 3, 0x0F),
            "OPS": self._receiver_settings == (0 if slow else 2),
            "MINDIAG": not registers[_CIA_CONF] & 1 << 20,
        }
        return [name for name in met if not met[name]]
