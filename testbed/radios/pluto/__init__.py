"""The ADALM-Pluto, through pyadi-iio and libiio."""

from testbed.radios.pluto.driver import PlutoRadio
from testbed.radios.pluto.library import diagnose, discover

__all__ = ["PlutoRadio", "diagnose", "discover"]
