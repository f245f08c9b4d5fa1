from machine import UART

from barynode.ranging.ranger import Ranger


class Module(Ranger):
    sigma_m = 0.15  # the error that remains however many samples there are

    def __init__(self, session):
        super().__init__(session)
        self.uart = UART(1, 115200, tx=17, rx=16)
        self.unfinished = b""

    def poll(self, now_ms):
        lines = (self.unfinished + (self.uart.read() or b"")).split(b"\n")
        self.unfinished = lines.pop()[-32:]
        for line in lines:
            try:
                peer, centimetres = map(int, line.decode().split(","))
                self.add(peer, centimetres / 100)
            except ValueError:
                self.count("garbled")
        return 20  # ms until the next call

    def stop(self):
        self.uart.deinit()
