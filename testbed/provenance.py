"""Which software made a result."""

import functools
import platform
from importlib import metadata

from dsp.frame.generator import GENERATOR_VERSION
from testbed._version import VERSION


@functools.cache
def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "zarr")}
    own = {"otfs-testbed": VERSION, "generator": str(GENERATOR_VERSION)}
    return own | {"python": platform.python_version(), "platform": platform.platform()} | libraries
