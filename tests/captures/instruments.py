"""Writers of other tools' layouts, made from those tools' descriptions and sharing nothing with the readers."""

import io
import struct
import tarfile

import h5py
import numpy as np

RATE, CARRIER, EPOCH = 20_000_000, 915_000_000, 1_767_225_600
KEYSIGHT = {"InputZoom": 1, "InputCenter": CARRIER, "XStart": 0, "XDelta": 1 / RATE, "XDomain": 2, "XUnit": "Sec"}
RADIXES = {"HEX": "x", "BINARY": "b", "OCTAL": "o", "UNSIGNED": "d", "SIGNED": "d"}


def thirds(values):
    return np.array_split(values, 3)


def keysight_header(separator, **changes):
    return "".join(f"{key}{separator}{value}\n" for key, value in {**KEYSIGHT, **changes}.items()) + "Y\n"


def write_rohde_schwarz_csv(path, counts):
    head = [
        *("DataImportExport_MandatoryData;", "Name;FSW", "Format;complex", "NumberOfChannels;1"),
        *(f"Ch1_Samples;{len(counts)}", f"Ch1_Clock[Hz];{RATE},0", f"Ch1_CenterFrequency[Hz];{CARRIER}"),
        *("DataImportExport_EndHeaderSection;", "IQ_I;IQ_Q"),
    ]
    path.write_text("\n".join([*head, *(f"{i};{q}".replace(".", ",") for i, q in counts / 32768), ""]))


def write_big_endian_mat4(path, counts):
    parts = (counts / 32768).T.astype(">f8").tobytes()
    path.write_bytes(struct.pack(">5i", 1000, len(counts), 1, 1, 2) + b"x\0" + parts)


def write_octave(path, **variables):
    """As Octave 7's `save` does: matrices of floats row by row, and all others in column order under `ndims`."""

    def shown(value):
        return f"({value.real!r},{value.imag!r})" if isinstance(value, complex) else repr(value)

    def body(value):
        if isinstance(value, str):
            return f"string\n# elements: 1\n# length: {len(value)}\n{value}\n"
        if isinstance(value, dict):
            return f"scalar struct\n# ndims: 2\n 1 1\n# length: {len(value)}\n{entries(value.items())}"
        if isinstance(value, list):
            return f"cell\n# rows: 1\n# columns: {len(value)}\n{entries(('<cell-element>', item) for item in value)}"
        if np.isscalar(value):
            return f"scalar\n{value}\n"
        kind = {"c": "complex ", "f": "", "i": f"{value.dtype} "}[value.dtype.kind]
        if value.ndim == 2 and value.dtype.kind != "i":
            rows = "".join(f" {' '.join(map(shown, row))}\n" for row in value.tolist())
            return f"{kind}matrix\n# rows: {len(value)}\n# columns: {value.shape[1]}\n{rows}"
        values = "".join(f" {shown(item)}\n" for item in value.ravel("F").tolist())
        return f"{kind}matrix\n# ndims: {value.ndim}\n {' '.join(map(str, value.shape))}\n{values}"

    def entries(items):
        return "".join(f"# name: {name}\n# type: {body(value)}\n\n" for name, value in items)

    path.write_text("# Created by Octave 7.3.0\n" + entries(variables.items()))


def records(values):
    return np.rec.fromarrays([values[..., 0], values[..., 1]], names="r,i")


def write_records_hdf5(path, counts):
    with h5py.File(path, "w") as file:
        file["index"], file["samples"] = np.array([[EPOCH, 0]], "u8"), records(counts)


def write_digital_rf(path, values, index=((0, 0),), continuous=False):
    """`values` is [samples, 2] or [samples, subchannels, 2]. The index counts from EPOCH."""
    with h5py.File(path, "w") as file:
        data = file.create_dataset("rf_data", data=records(values.reshape(len(values), -1, 2)))
        data.attrs.update(sample_rate_numerator=3 * RATE, sample_rate_denominator=3, is_continuous=int(continuous))
        file["rf_data_index"] = np.array([(EPOCH * RATE + number, row) for number, row in index], "u8")


def chunk(kind, content):
    return struct.pack("<4sI", kind, len(content)) + content + bytes(len(content) % 2)


def write_riff(path, *chunks, rate=RATE):
    form = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, rate, 4 * rate, 4, 16))
    path.write_bytes(chunk(b"RIFF", b"WAVE" + form + b"".join(chunks)))


def write_kiwi(path, counts, lost=0):
    """`lost` samples are missing before the last chunk."""
    chunks, start = [], 0
    for number, part in enumerate(thirds(counts)):
        time = (1000, (start + lost * (number == 2)) * 10**9 // RATE) if number else (0, 0)
        chunks += [chunk(b"kiwi", struct.pack("<2xII", *time)), chunk(b"data", part.tobytes())]
        start += len(part)
    write_riff(path, *chunks)


def write_sdr_console(path, counts):
    xml = f'<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="{CARRIER}"></Definition></SDR-XML-Root>'
    write_riff(path, chunk(b"auxi", xml.encode("utf-16-le")), chunk(b"data", counts.tobytes()))


def write_auxi(path, counts):
    write_riff(path, chunk(b"data", counts.tobytes()), chunk(b"auxi", struct.pack("<H30xI128x", 2026, CARRIER)))


def write_baseband(path, values, metadata=b"", channels=1):
    opening = struct.pack("<20sdIIdI", b"BasebandVer1.0.0    ", RATE, 1, 1, CARRIER, bool(metadata))
    code = {"int16": 4, "float64": 1}[values.dtype.name]
    descriptor = struct.pack("<BIII", code, values[0].nbytes, len(values) // channels, channels)
    path.write_bytes(opening + metadata + descriptor + values.tobytes())


def write_wv(path, counts, tags="", waveform="WAVEFORM"):
    head = f"{{TYPE: SMU-WV,0}}{{CLOCK:{RATE}}}{{SAMPLES:{len(counts)}}}{{FREQUENCY:{CARRIER}}}{tags}"
    binary = f"{{CONTROL LIST WIDTH4-4:#}}{{:}}{{{waveform}-{counts.nbytes + 1}: #"
    path.write_bytes((head + binary).encode() + counts.tobytes() + b"}")


def write_iqtar(path, values, **fields):
    fields = {"Samples": len(values), "Clock": RATE, "Format": "complex", "DataType": values.dtype.name, **fields}
    fields |= {
        "DataFilename": "a.complex.1ch",
        "UserData": f'<A><CenterFrequency unit="Hz">{CARRIER}</CenterFrequency></A>',
    }
    elements = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
    xml = f'<?xml version="1.0"?><RS_IQ_TAR_FileFormat>{elements}</RS_IQ_TAR_FileFormat>'.encode()
    with tarfile.open(path, "w:gz" if path.suffix == ".gz" else "w") as archive:
        for name, content in {"a.complex.1ch": values.tobytes(), "view.xslt": b"<x/>", "a.xml": xml}.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))


def pmt_dictionary(entries, link):
    def value(item):
        if isinstance(item, bool):
            return bytes([not item])
        if isinstance(item, tuple):
            return struct.pack(">BI", 12, len(item)) + b"".join(map(value, item))
        if isinstance(item, np.ndarray):
            return struct.pack(">BBIBx", 10, 8, len(item), 1) + item.astype(">f4").tobytes()
        tag, code = {int: (3, "i"), float: (4, "d"), np.uint64: (11, "Q")}[type(item)]
        return struct.pack(f">B{code}", tag, item)

    pairs = (link + struct.pack(">BBH", 7, 2, len(key)) + key.encode() + value(item) for key, item in entries.items())
    return b"".join(pairs) + b"\6"


def write_gnuradio(path, values, detached=False, link=b"\x09", times=None, extras=({}, {}, {}), last_size=None):
    """Three segments. `times` are their starts, in samples."""
    parts = thirds(values)
    times = times or np.cumsum([0, len(parts[0]), len(parts[1])]).tolist()
    headers = []
    for part, time, extra in zip(parts, times, extras, strict=True):
        tail = pmt_dictionary({"rx_freq": float(CARRIER), **extra}, link)
        size = part.nbytes if last_size is None or part is not parts[-1] else last_size
        fields = {"strt": np.uint64(149 + len(tail)), "bytes": np.uint64(size), "cplx": True}
        fields |= {
            "type": {"int8": 0, "int16": 1, "float32": 5, "float64": 6}[values.dtype.name],
            "size": values[0].nbytes,
        }
        fields |= {"rx_time": (np.uint64(EPOCH), 0.25 + time / RATE), "rx_rate": float(RATE), "version": 0}
        headers.append(pmt_dictionary(fields, link) + tail)
    if detached:
        path.with_name(path.name + ".hdr").write_bytes(b"".join(headers))
    path.write_bytes(
        b"".join(head * (not detached) + part.tobytes() for head, part in zip(headers, parts, strict=True))
    )


def write_signal_hound(path, counts):
    fields = {"DataType": "Complex Short", "CenterFrequency": CARRIER, "SampleRate": RATE, "SampleCount": len(counts)}
    fields |= {"ScaleFactor": 31.6, "IQFileName": "C:\\Users\\lab\\other.iq", "EpochNanos": EPOCH * 10**9}
    elements = "".join(f"<{key}>{value}</{key}>\n" for key, value in fields.items())
    path.with_suffix(".xml").write_text(f'<SignalHoundIQFile Version="1.0">\n{elements}</SignalHoundIQFile>')
    counts.tofile(path)


def write_tdms(path, values, channels=1):
    """Three segments, of which the last two declare the channel again and bring no properties."""

    def text(words):
        return struct.pack("<I", len(words)) + words.encode()

    facts = text("NI_RF_IQRate") + struct.pack("<Id", 10, RATE)
    facts += text("NI_RF_WaveformType") + struct.pack("<I", 0x20) + text("InterleavedIQCluster")
    content = b""
    for number, part in enumerate(thirds(values)):
        index = struct.pack("<IIIQ", 20, {"int16": 2, "float32": 9}[values.dtype.name], 1, part.size)
        described = struct.pack("<I", 0) if number else struct.pack("<I", 2) + facts
        objects = [text(f"/'waveforms'/'Channel {k}'") + index + described for k in range(channels)]
        metadata, raw = struct.pack("<I", channels) + b"".join(objects), part.tobytes() * channels
        content += struct.pack("<4sIIQQ", b"TDSm", 14, 4713, len(metadata) + len(raw), len(metadata)) + metadata + raw
    path.write_bytes(content)


def write_vivado(path, counts, radix="HEX", bits=16, depth=None, names=("u0/rx_q", "u0/rx_i")):
    """With Q's probe before I's."""
    lines = ["Sample in Buffer,Sample in Window,TRIGGER," + ",".join(f"{name}[{bits - 1}:0]" for name in names)]
    lines.append("Radix - UNSIGNED,UNSIGNED,UNSIGNED" + f",{radix}" * len(names))
    for number, row in enumerate(counts[:, ::-1].tolist()):
        words = (format(value if radix == "SIGNED" else value % 2**bits, RADIXES[radix]) for value in row)
        lines.append(f"{number},{number % (depth or len(counts))},{int(not number)},{','.join(words)}")
    path.write_text("\n".join([*lines, ""]))
