"""The failures that a user can act on. Each message names the cause and the remedy."""


class BarymeshError(Exception):
    """Base of every error that barymesh raises on purpose."""

    exit_code = 1


class InputError(BarymeshError):
    """A file, an option or an argument cannot be used."""

    exit_code = 2


class DeviceError(BarymeshError):
    """A board, a serial port, a broker or an emulator did not do its part."""

    exit_code = 3
