"""SoapySDR's numbers, and the names by which our emulator is known."""

from enum import IntEnum

TX, RX = 0, 1
END_BURST, HAS_TIME, END_ABRUPT = 2, 4, 8

EMULATOR_DRIVER = "otfs_emulator"
EMULATOR_HARDWARE = "OTFS emulator"  # begins the hardware key, which SoapyRemote and UHD both pass on


class Code(IntEnum):
    """What a stream call returns in place of a count."""

    TIMEOUT = -1
    STREAM_ERROR = -2
    CORRUPTION = -3
    OVERFLOW = -4
    NOT_SUPPORTED = -5
    TIME_ERROR = -6
    UNDERFLOW = -7


def code_name(code: int) -> str:
    """A code in words: "stream error"."""
    return next((each.name.lower().replace("_", " ") for each in Code if each == code), f"error {code}")
