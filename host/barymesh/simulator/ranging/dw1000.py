"""A strict model of the DW1000's registers and start-up."""

import math
import struct

from barymesh.simulator.ranging import level
from barymesh.simulator.ranging.air import Profile
from barymesh.simulator.ranging.chip import HPDWARN, Chip, Layout
from barymesh.simulator.ranging.registers import Register, Registers

_DEV_ID, _SYS_CFG, _TX_FCTRL, _TX_BUFFER, _DX_TIME = 0x00, 0x04, 0x08, 0x09, 0x0A
_SYS_CTRL, _SYS_STATUS, _RX_FINFO, _RX_BUFFER, _RX_FQUAL = 0x0D, 0x0F, 0x10, 0x11, 0x12
_RX_TIME, _TX_TIME, _TX_ANTD, _ACK_RESP_T = 0x15, 0x17, 0x18, 0x1A
_GPIO_CTRL, _FS_CTRL, _OTP_IF, _LDE_IF, _PMSC = 0x26, 0x2B, 0x2D, 0x2E, 0x36

_READ_ONLY = {_DEV_ID, _RX_FINFO, _RX_BUFFER, _RX_FQUAL, _RX_TIME, _TX_TIME}
_LENGTHS = {
    _DEV_ID: 4, _SYS_CFG: 4, _TX_FCTRL: 5, _TX_BUFFER: 1024, _DX_TIME: 5, _SYS_CTRL: 4,
    _SYS_STATUS: 5, _RX_FINFO: 4, _RX_BUFFER: 1024, _RX_FQUAL: 8, _RX_TIME: 14, _TX_TIME: 10,
    _TX_ANTD: 2, _ACK_RESP_T: 4, 0x1E: 4, 0x1F: 4, 0x23: 33, 0x24: 12, _GPIO_CTRL: 44, 0x27: 44,
    0x28: 58, 0x2A: 52, _FS_CTRL: 21, 0x2C: 12, _OTP_IF: 19, _LDE_IF: 0x2806, _PMSC: 48,
}  # fmt: skip

_TXSTRT, _TXDLYS, _TRXOFF, _WAIT4RESP, _RXENAB = 1 << 1, 1 << 2, 1 << 6, 1 << 7, 1 << 8
_TXPUTE = 1 << 34
_PREAMBLES = {0b0101: 128, 0b1010: 2048}
_MICROCODE_S = 150e-6


class Dw1000Model(Chip):
    DEVICE_ID = 0xDECA0130
    ANTENNA_DELAY = 16436
    _LAYOUT = Layout(
        tx_buffer=_TX_BUFFER,
        tx_length=Register(_TX_FCTRL, 0, 1),
        tx_time=Register(_TX_TIME, 0, 5),
        tx_antenna_delay=Register(_TX_ANTD, 0, 2),
        turnaround=Register(_ACK_RESP_T, 0, 3),
        rx_buffer=_RX_BUFFER,
        rx_time=Register(_RX_TIME, 0, 5),
        rx_antenna_delay=Register(_LDE_IF, 0x1804, 2),
    )

    @property
    def amplifying(self) -> bool:
        return self.part.amplifier and self._drives_amplifier()

    def _power_up(self) -> None:
        self.registers = registers = Registers(_LENGTHS)
        registers[0x2C, 0x0A, 1] = 0x07
        registers[_PMSC, 0, 4] = 0xF0300200
        registers[_PMSC, 0x26, 2] = 0x0B74
        self._microcode_s = math.inf
        self._disturbed = False
        self._steps_left = {"microcode", "SFD", *(["LDO"] if self.part.ldo_tune else [])}

    def _needs_slow_bus(self) -> bool:
        return "microcode" in self._steps_left

    def _access(self, written: bytes, read_length: int) -> bytes | None:
        writing, file, offset, data = _parse_header(written)
        if self._own_s >= self._microcode_s:
            self._microcode_s = math.inf
            self.registers[_OTP_IF, 0x06, 2] = 0
            self._steps_left.discard("microcode")
        exists = self.registers.exists(file, offset + len(data) + read_length)
        if not exists or (writing and file in _READ_ONLY):
            self.complaints.add(f"no such register: {file:02x}:{offset:02x}")
        elif writing:
            self._write(file, offset, data)
        elif file == _SYS_STATUS:
            return self._status.to_bytes(5, "little")[offset : offset + read_length]
        else:
            return self.registers.fetch(file, offset, read_length)
        return None

    def _write(self, file: int, offset: int, data: bytes) -> None:
        registers, value = self.registers, int.from_bytes(data, "little")
        if file == _SYS_STATUS:
            self._status &= ~(value << 8 * offset) | HPDWARN | _TXPUTE  # which follow the state
        elif file == _SYS_CTRL:
            self._command(value << 8 * offset)
        elif (file, offset) == (_PMSC, 3):
            if registers[file, 3, 1] == 0xE0 and value == 0xF0:
                self._disturbed = False
            registers.store(file, offset, data)
        else:
            shape, previous = registers[_TX_FCTRL, 1, 2], registers[file, offset, len(data)]
            registers.store(file, offset, data)
            if file == _TX_FCTRL:
                self._checked &= shape == registers[file, 1, 2]
            elif file not in (_TX_BUFFER, _DX_TIME, _ACK_RESP_T):
                self._checked = False
                self._start_up(file, offset, previous, value)

    def _start_up(self, file: int, offset: int, previous: int, value: int) -> None:
        registers = self.registers
        clocks = registers[_PMSC, 0, 2]
        if (file, offset) == (_OTP_IF, 0x06):
            if value & 3 == 3 and clocks & 3 != 1:
                self._steps_left.add("crystal clock for OTP")
            elif value == 0 and previous & 3 == 3:
                words = {0x04: self.part.ldo_tune, 0x1E: 0x0200 | self.part.crystal_trim}
                registers[file, 0x0A, 4] = words.get(registers[file, 0x04, 2], 0)
            elif value == 0x8000 and clocks == 0x0301:
                self._microcode_s = self._own_s + _MICROCODE_S
        elif (file, offset) == (_OTP_IF, 0x12) and value & 2:
            self._steps_left.discard("LDO")
        elif file == _PMSC:
            self._microcode_s = math.inf  # a change of clocks breaks off a load

    def _command(self, bits: int) -> None:
        if bits & _TRXOFF:
            if bits & _TXSTRT and self._profile().preamble_symbols:
                self._steps_left.discard("SFD")
            self._stop()
            self._status &= ~(HPDWARN | _TXPUTE)
        elif bits & _TXSTRT and self._takes_command():
            at = self.registers[_DX_TIME, 0, 5] if bits & _TXDLYS else None
            self._transmit(at, bool(bits & _WAIT4RESP))
        elif bits & _RXENAB and self._takes_command():
            self._listen()

    def _profile(self) -> Profile:
        preamble = _PREAMBLES.get(self.registers[_TX_FCTRL, 0, 4] >> 18 & 15, 0)
        slow = self.registers[_SYS_CFG, 0, 4] >> 22 & 1
        return Profile(110, preamble, 64) if slow else Profile(6800, preamble, 8)

    def _smart_power(self) -> bool:
        return not self.registers[_SYS_CFG, 0, 4] >> 18 & 1

    def _power_db(self) -> float:
        return level.SMART_POWER_DB * self._smart_power()

    def _drives_amplifier(self) -> bool:
        """Whether GPIO 4, 5 and 6 are in mode 1: EXTPA, EXTTXE and EXTRXE."""
        return all(self.registers[_GPIO_CTRL, 0, 4] >> 6 + 2 * pin & 3 == 1 for pin in (4, 5, 6))

    def _miss_power_up(self) -> None:
        self._status |= _TXPUTE

    def _fail_reception(self) -> None:
        super()._fail_reception()
        self._disturbed = True

    def _stamp_error_m(self, dbm: float) -> float:
        error_m = self.part.biased * level.bias_m(dbm)
        if self._disturbed:
            self.complaints.add("receiver not reset after an error")
            error_m += self._random.uniform(5, 50)
        return error_m

    def _report(self, length: int, dbm: float, gap_db: float) -> None:
        total, symbols = level.accumulated(dbm, self._profile().preamble_symbols - 8)
        amplitude = round(math.sqrt(total * 2**17 / 10 ** (gap_db / 10) / 3))
        self.registers[_RX_FINFO, 0, 4] = length | symbols << 20
        self.registers[_RX_TIME, 7, 2] = amplitude
        self.registers.store(_RX_FQUAL, 0, struct.pack("<4H", 40, amplitude, amplitude, total))

    def _mistuned(self) -> list[str]:
        registers, profile = self.registers, self._profile()
        slow = profile.kbit_per_s == 110
        preamble, sfd, pac = (2048, 64, 64) if slow else (128, 8, 8)
        wanted = {
            "CHAN_CTRL": (0x1F, 0x00, 4, 5 | 5 << 4 | 2 << 18 | 9 << 22 | 9 << 27),
            "TX_POWER": (0x1E, 0x00, 4, 0x25456585 if self._smart_power() else 0x85858585),
            "AGC_TUNE1": (0x23, 0x04, 2, 0x889B),
            "AGC_TUNE2": (0x23, 0x0C, 4, 0x2502A907),
            "AGC_TUNE3": (0x23, 0x12, 2, 0x0035),
            "EC_CTRL": (0x24, 0x00, 1, 1 << 2),
            "DRX_TUNE0b": (0x27, 0x02, 2, 0x000A if slow else 0x0001),
            "DRX_TUNE1a": (0x27, 0x04, 2, 0x008D),
            "DRX_TUNE1b": (0x27, 0x06, 2, 0x0064 if slow else 0x0020),
            "DRX_TUNE2": (0x27, 0x08, 4, 0x373B0296 if slow else 0x313B006B),
            "DRX_SFDTOC": (0x27, 0x20, 2, preamble + 1 + sfd - pac),
            "DRX_TUNE4H": (0x27, 0x26, 2, 0x0028),
            "RF_RXCTRLH": (0x28, 0x0B, 1, 0xD8),
            "RF_TXCTRL": (0x28, 0x0C, 4, 0x001E3FE0),
            "TC_PGDELAY": (0x2A, 0x0B, 1, 0xC0),
            "FS_PLLCFG": (_FS_CTRL, 0x07, 4, 0x0800041D),
            "FS_PLLTUNE": (_FS_CTRL, 0x0B, 1, 0xBE),
            "FS_XTALT": (_FS_CTRL, 0x0E, 1, 0x60 | (self.part.crystal_trim or 16)),
            "AON_CFG1": (0x2C, 0x0A, 1, 0),
            "LDE_CFG1": (_LDE_IF, 0x0806, 1, 3 << 5 | 13),
            "LDE_CFG2": (_LDE_IF, 0x1806, 2, 0x0607),
            "LDE_REPC": (_LDE_IF, 0x2804, 2, 0x28F4 >> 3 if slow else 0x28F4),
            "PMSC_CTRL0": (_PMSC, 0x00, 2, 0x0200),
        }
        wrong = [name for name, row in wanted.items() if registers[row[:3]] != row[3]]
        frame = registers[_TX_FCTRL, 0, 4]
        rate, prf = frame >> 13 & 3, frame >> 16 & 3
        if (rate, prf, profile.preamble_symbols) != (0 if slow else 2, 2, preamble):
            wrong.append("TX_FCTRL")
        # Filtering, double buffering, timeouts and automatic re-enabling are not modelled.
        if registers[_SYS_CFG, 0, 4] & ~(1 << 9 | 1 << 18 | 1 << 22) != 1 << 12:
            wrong.append("SYS_CFG")
        if self._drives_amplifier() and registers[_PMSC, 0x26, 2]:
            wrong.append("PMSC_TXFSEQ")
        return wrong


def _parse_header(written: bytes) -> tuple[bool, int, int, bytes]:
    """(whether it is a write, file, offset, data) of one chip-select period."""
    first, offset, length = written[0], 0, 1
    if first & 0x40:
        offset, length = written[1] & 0x7F, 2
        if written[1] & 0x80:
            offset, length = offset | written[2] << 7, 3
    return bool(first & 0x80), first & 0x3F, offset, written[length:]
