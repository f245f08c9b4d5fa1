"""Stand-in for `network.WLAN`."""

from binascii import unhexlify

import chip

STA_IF = 0
AP_IF = 1


class WLAN:
    PM_NONE = 0

    def __init__(self, interface: int) -> None:
        self._interface = interface

    def active(self, *flag: bool) -> bool:
        return chip.call("wifi.power", self._interface, *flag)

    def connect(self, ssid: str, key: str = "") -> None:
        chip.call("wifi.join")

    def config(self, *name: str, **settings: object) -> object:
        if not name:
            return chip.call("wifi.configure", settings)
        value = chip.call("wifi.setting", *name)
        return unhexlify(value) if name[0] == "mac" else value
