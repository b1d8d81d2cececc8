"""The calibration profile and its JSON file.

The file has at most 4 MiB. Later releases will read `format_version` 1. A complex number is a list of its real and
imaginary parts, with a full scale of 1.

- `conditions` has the devices, carrier, sample rate and gains as they were read back.
- `corrections` says that the transmitter turns x into x + `tx_image` conj(x) + `tx_leakage`, and the receiver turns y
  into y + `rx_image` conj(y) + `rx_dc`. Its `equaliser` is applied last. It has FIR taps at the radio's rate, and the
  middle tap has no delay.
- `measured` is only a record.
"""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, ValidationError, field_validator

from calibration.errors import ProfileError

FORMAT = "otfs-testbed calibration profile"
FORMAT_VERSION = 1
_LARGEST_FILE = 2**22
_GAIN_TOLERANCE_DB = 3.0


def _from_pair(value: Any) -> complex:
    if isinstance(value, list | tuple) and len(value) == 2 and all(type(part) in (int, float) for part in value):
        value = complex(*value) if max(map(abs, value)) <= 1e3 else math.inf
    if not isinstance(value, complex) or not abs(value) <= 1e3:
        raise ValueError("must be [real, imaginary], with a magnitude of at most 1000")
    return complex(value)


Pair = Annotated[complex, BeforeValidator(_from_pair), PlainSerializer(lambda value: [value.real, value.imag])]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Conditions(_Part):
    """The devices that were measured, and their settings as read back."""

    tx_device: str | None
    rx_device: str | None
    carrier_hz: float = Field(gt=0)
    sample_rate_hz: float = Field(gt=0)
    tx_gain_db: float | None
    rx_gain_db: float | None


class Corrections(_Part):
    """The faults to undo: x leaves as x + tx_image x* + tx_leakage, and y is received as y + rx_image y* + rx_dc.

    `equaliser` is an FIR filter at the radio's rate whose middle tap has no delay.
    """

    tx_image: Pair
    tx_leakage: Pair
    rx_image: Pair
    rx_dc: Pair
    equaliser: tuple[Pair, ...] = Field(max_length=257)

    @field_validator("tx_image", "rx_image", "tx_leakage")
    @classmethod
    def _smaller_than_the_signal(cls, value: complex) -> complex:
        if abs(value) >= 1:
            raise ValueError("must have a magnitude below 1")
        return value

    @field_validator("equaliser")
    @classmethod
    def _has_a_middle(cls, taps: tuple[complex, ...]) -> tuple[complex, ...]:
        if len(taps) % 2 == 0 or not any(taps):
            raise ValueError("must have an odd number of taps, not all zero")
        return taps


class Profile(_Part):
    """What `otfs calibrate` found. Only `corrections` acts on samples; `measured` is the record."""

    conditions: Conditions
    corrections: Corrections
    measured: dict[str, Any] = Field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        """The content of the file."""
        return {"format": FORMAT, "format_version": FORMAT_VERSION, **self.model_dump(mode="json")}

    @classmethod
    def from_json(cls, content: Any) -> Self:
        """Check what `to_json` gave, in this release or an earlier one. Unknown keys are passed over."""
        if not isinstance(content, Mapping) or content.get("format") != FORMAT:
            raise ProfileError(f'This is not a calibration profile: it lacks "format": "{FORMAT}".')
        version = content.get("format_version")
        if type(version) not in (int, float) or not version >= 1:  # type: ignore[operator]
            raise ProfileError("The calibration profile's format_version is missing or is not a version number.")
        if version != FORMAT_VERSION:
            raise ProfileError(
                f"The calibration profile has format version {version}, and this release reads version "
                f"{FORMAT_VERSION}. Upgrade otfs-testbed, or run `otfs calibrate` again."
            )
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            first = error.errors()[0]
            key, cause = ".".join(map(str, first["loc"])), first["msg"].removeprefix("Value error, ")
            raise ProfileError(f"The calibration profile is damaged at {key}: {cause}.") from None

    def mismatches(
        self,
        tx_device: str | None,
        rx_device: str | None,
        carrier_hz: float | None,
        sample_rate_hz: float | None,
        tx_gain_db: float | None,
        rx_gain_db: float | None,
    ) -> list[str]:
        """A sentence for each way in which a link differs from the one that was measured. None is not compared."""
        own, found = self.conditions, []
        for side, was, now in ("transmitter", own.tx_device, tx_device), ("receiver", own.rx_device, rx_device):
            if None not in (was, now) and was != now:
                found.append(f"The calibration profile is for the {side} {was}, not {now}.")
        for name, made, used, tolerance, unit in (
            ("carrier", own.carrier_hz, carrier_hz, 1e3, "MHz"),
            ("sample rate", own.sample_rate_hz, sample_rate_hz, 1e-5 * own.sample_rate_hz, "MS/s"),
            ("transmit gain", own.tx_gain_db, tx_gain_db, _GAIN_TOLERANCE_DB, "dB"),
            ("receive gain", own.rx_gain_db, rx_gain_db, _GAIN_TOLERANCE_DB, "dB"),
        ):
            if made is not None and used is not None and abs(made - used) > tolerance:
                scale = 1 if unit == "dB" else 1e-6
                found.append(
                    f"The calibration profile is for a {name} of {made * scale:.9g} {unit}, "
                    f"not {used * scale:.9g} {unit}."
                )
        return found


def load_profile(path: str | Path) -> Profile:
    """Read a profile saved as UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
        if len(data) > _LARGEST_FILE:
            raise ProfileError("This is not a calibration profile: it is larger than 4 MiB.")
        return Profile.from_json(json.loads(data))
    except OSError as error:
        raise ProfileError(f"{path}: the calibration profile cannot be read: {error.strerror}.") from None
    except ProfileError as error:
        raise ProfileError(f"{path}: {error}") from None
    except UnicodeDecodeError:
        raise ProfileError(f"{path}: the calibration profile is not Unicode text. Save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise ProfileError(f"{path}: the calibration profile is not JSON: {error}.") from None
