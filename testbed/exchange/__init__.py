"""Recordings in, samples and results out, and what a store holds.

`importing` makes a store from another tool's file. `exporting` writes a store's samples with their `annotations`, a
decoding's `tables`, estimated `channels`, the `aligned` repetitions of a known waveform, or the frames' cells as a
`data_set`. The file formats themselves are in `captures.formats`.
"""

from testbed.exchange.description import describe_store, verify_store
from testbed.exchange.exporting import export_store
from testbed.exchange.importing import import_recording

__all__ = ["describe_store", "export_store", "import_recording", "verify_store"]
