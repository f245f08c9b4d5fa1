"""A DW1000's register files as SPI sees them, and what must be in them before it will work."""

DEV_ID, SYS_CFG, TX_FCTRL, TX_BUFFER, DX_TIME = 0x00, 0x04, 0x08, 0x09, 0x0A
SYS_CTRL, SYS_STATUS, RX_FINFO, RX_BUFFER, RX_FQUAL = 0x0D, 0x0F, 0x10, 0x11, 0x12
RX_TIME, TX_TIME, TX_ANTD, ACK_RESP_T = 0x15, 0x17, 0x18, 0x1A
GPIO_CTRL, FS_CTRL, OTP_IF, LDE_IF, PMSC = 0x26, 0x2B, 0x2D, 0x2E, 0x36

_READ_ONLY = {DEV_ID, RX_FINFO, RX_BUFFER, RX_FQUAL, RX_TIME, TX_TIME}
_LENGTHS = {
    DEV_ID: 4, SYS_CFG: 4, TX_FCTRL: 5, TX_BUFFER: 1024, DX_TIME: 5, SYS_CTRL: 4, SYS_STATUS: 5,
    RX_FINFO: 4, RX_BUFFER: 1024, RX_FQUAL: 8, RX_TIME: 14, TX_TIME: 10, TX_ANTD: 2, ACK_RESP_T: 4,
    0x1E: 4, 0x1F: 4, 0x23: 33, 0x24: 12, 0x27: 44, 0x28: 58, 0x2A: 52, FS_CTRL: 21, 0x2C: 12,
    OTP_IF: 19, LDE_IF: 0x2806, PMSC: 48, GPIO_CTRL: 44,
}  # fmt: skip
_PREAMBLES = {0b0101: 128, 0b1010: 2048}


class Registers:
    """Starts out with values that do not work, so that no setting can be left out unnoticed."""

    def __init__(self, device_id: int) -> None:
        self._files = {file: bytearray(length) for file, length in _LENGTHS.items()}
        self.set(DEV_ID, 0, 4, device_id)
        self.set(0x2C, 0x0A, 1, 0x07)
        self.set(PMSC, 0, 4, 0xF0300200)
        self.set(PMSC, 0x26, 2, 0x0B74)

    def exists(self, file: int, end: int, writing: bool) -> bool:
        return end <= _LENGTHS.get(file, 0) and not (writing and file in _READ_ONLY)

    def fetch(self, file: int, offset: int, length: int) -> bytes:
        return bytes(self._files[file][offset : offset + length])

    def store(self, file: int, offset: int, data: bytes) -> None:
        self._files[file][offset : offset + len(data)] = data

    def get(self, file: int, offset: int, length: int) -> int:
        return int.from_bytes(self._files[file][offset : offset + length], "little")

    def set(self, file: int, offset: int, length: int, value: int) -> None:
        self.store(file, offset, value.to_bytes(length, "little"))

    @property
    def slow(self) -> bool:
        """Whether the receiver is set to 110 kbit/s."""
        return bool(self.get(SYS_CFG, 0, 4) >> 22 & 1)

    @property
    def smart_power(self) -> bool:
        return not self.get(SYS_CFG, 0, 4) >> 18 & 1

    @property
    def drives_amplifier(self) -> bool:
        """Whether GPIO 4, 5 and 6 are in mode 1: EXTPA, EXTTXE and EXTRXE."""
        return all(self.get(GPIO_CTRL, 0, 4) >> 6 + 2 * pin & 3 == 1 for pin in (4, 5, 6))

    @property
    def preamble_symbols(self) -> int:
        return _PREAMBLES.get(self.get(TX_FCTRL, 0, 4) >> 18 & 15, 0)

    def mistuned(self) -> list[str]:
        """The settings that are not those for channel 5 at 64 MHz PRF with code 9."""
        slow = self.slow
        preamble, sfd, pac = (2048, 64, 64) if slow else (128, 8, 8)
        wanted = {
            "CHAN_CTRL": (0x1F, 0x00, 4, 5 | 5 << 4 | 2 << 18 | 9 << 22 | 9 << 27),
            "TX_POWER": (0x1E, 0x00, 4, 0x25456585 if self.smart_power else 0x85858585),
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
            "FS_PLLCFG": (FS_CTRL, 0x07, 4, 0x0800041D),
            "FS_PLLTUNE": (FS_CTRL, 0x0B, 1, 0xBE),
            "AON_CFG1": (0x2C, 0x0A, 1, 0),
            "LDE_CFG1": (LDE_IF, 0x0806, 1, 3 << 5 | 13),
            "LDE_CFG2": (LDE_IF, 0x1806, 2, 0x0607),
            "LDE_REPC": (LDE_IF, 0x2804, 2, 0x28F4 >> 3 if slow else 0x28F4),
            "PMSC_CTRL0": (PMSC, 0x00, 2, 0x0200),
        }
        wrong = [name for name, (*at, value) in wanted.items() if self.get(*at) != value]
        frame = self.get(TX_FCTRL, 0, 4)
        rate, prf = frame >> 13 & 3, frame >> 16 & 3
        if (rate, prf, self.preamble_symbols) != (0 if slow else 2, 2, preamble):
            wrong.append("TX_FCTRL")
        # Filtering, double buffering, timeouts and automatic re-enabling are not modelled.
        if self.get(SYS_CFG, 0, 4) & ~(1 << 9 | 1 << 18 | 1 << 22) != 1 << 12:
            wrong.append("SYS_CFG")
        if self.drives_amplifier and self.get(PMSC, 0x26, 2):
            wrong.append("PMSC_TXFSEQ")
        if not (self.get(TX_ANTD, 0, 2) and self.get(LDE_IF, 0x1804, 2)):
            wrong.append("antenna delay")
        return wrong


def parse_header(written: bytes) -> tuple[bool, int, int, bytes]:
    """(whether it is a write, file, offset, data) of one chip-select period."""
    first, offset, length = written[0], 0, 1
    if first & 0x40:
        offset, length = written[1] & 0x7F, 2
        if written[1] & 0x80:
            offset, length = offset | written[2] << 7, 3
    return bool(first & 0x80), first & 0x3F, offset, written[length:]
