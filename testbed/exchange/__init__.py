"""Recordings in, samples and results out, and what a store holds."""

from testbed.exchange.description import describe_store, verify_store
from testbed.exchange.exporting import export_store
from testbed.exchange.importing import import_recording

__all__ = ["describe_store", "export_store", "import_recording", "verify_store"]
