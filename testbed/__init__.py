"""A hardware-in-the-loop testbed for OTFS and OFDM.

The names here are the Python interface: whatever the command line does, they do. Each loads on first use, so that
importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from testbed._shadowing import refuse_shadowing
from testbed._version import VERSION as __version__
from testbed.errors import InputError, OtfsError, RadioError

refuse_shadowing()

if TYPE_CHECKING:
    from testbed import doctor, plugins
    from testbed.calibrating import calibrate
    from testbed.campaign import Campaign, load_campaign
    from testbed.campaign.template import init
    from testbed.exchange import describe_store, export_store, import_recording, verify_store
    from testbed.exchange.data_set import frames
    from testbed.measure.running import run
    from testbed.measure.sending import generate, transmit
    from testbed.offline.decoding import decode
    from testbed.reporting import plot, read_results, report
    from testbed.results.rows import Results
    from testbed.simulation.monte_carlo import simulate

_HOMES = {
    "calibrating": ("calibrate",),
    "campaign": ("Campaign", "load_campaign"),
    "campaign.template": ("init",),
    "exchange": ("describe_store", "export_store", "import_recording", "verify_store"),
    "exchange.data_set": ("frames",),
    "measure.running": ("run",),
    "measure.sending": ("generate", "transmit"),
    "offline.decoding": ("decode",),
    "reporting": ("plot", "read_results", "report"),
    "results.rows": ("Results",),
    "simulation.monte_carlo": ("simulate",),
}

__all__ = [
    "Campaign",
    "InputError",
    "OtfsError",
    "RadioError",
    "Results",
    "__version__",
    "calibrate",
    "decode",
    "describe_store",
    "doctor",
    "export_store",
    "frames",
    "generate",
    "import_recording",
    "init",
    "load_campaign",
    "plot",
    "plugins",
    "read_results",
    "report",
    "run",
    "simulate",
    "transmit",
    "verify_store",
]


def __getattr__(name: str) -> Any:
    if name in ("doctor", "plugins"):
        return import_module(f"testbed.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"testbed.{module}"), name)
    raise AttributeError(f"module 'testbed' has no attribute {name!r}")
