"""Small stores, and everything that can be read from one."""

import numpy as np

from captures import DecodingWriter, Store, StoreWriter, list_decodings, read_decoding

METADATA = {"kind": "campaign", "sweep": {"z": [1, 2], "a": [float("inf")]}, "note": "Zürich"}


def ramp(index, samples=12):
    return (np.arange(2 * samples).reshape(-1, 2) + 100 * index).astype(np.int16)


def add(writer, index):
    sent = writer.add_sent({"waveform": np.full(3, 0.5j, np.complex64), "bits": np.eye(2, dtype=np.uint8)}, {"seed": 1})
    return writer.add_capture(
        ramp(index),
        scale=1 / 2048,
        sample_rate_hz=1e7,
        carrier_hz=5.9e9,
        metadata={"point": index, "sent": sent},
        extras={"gain": np.float64(index)} if index == 0 else {},
    )


def decode(path, value=1):
    with DecodingWriter(path, "first", {"iterations": 3}) as writer:
        writer.append("rows", {"ber": np.array([0.5, value]), "waveform": np.array(["otfs", "ofdm"])})
        writer.commit({"kind": "frames"})


def small_store(path, captures=2):
    with StoreWriter.create(path, METADATA) as writer:
        writer.add_event({"event": "start"})
        for index in range(captures):
            add(writer, index)
    decode(path)
    return path


def listed(arrays):
    return {name: (values.dtype, values.tolist()) for name, values in arrays.items()}


def everything(location):
    store = Store.open(location)
    found = [store.metadata, store.events()]
    for capture in store.captures():
        arrays, notes = store.sent(capture.metadata["sent"])
        found += [capture, store.read(capture).tolist(), listed(store.extras(capture)), listed(arrays), notes]
    for name in list_decodings(location):
        decoding = read_decoding(location, name)
        found += [decoding, *(listed(decoding.table(table)) for table in decoding.tables)]
    return found


def files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in sorted(folder.rglob("*")) if path.is_file()}
