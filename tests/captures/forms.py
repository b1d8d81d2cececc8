"""One signal in every form that the importer knows, each written by NumPy, SciPy, h5py or the standard library."""

import json
import struct
import tarfile
import tempfile
import wave
import zipfile
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from scipy.io import savemat, wavfile

from captures.formats.opening import open_recording, parsing
from captures.formats.recording import Hints
from testbed.exchange import import_recording
from tests.captures import instruments
from tests.captures.instruments import RATE


def noise(samples=300, seed=0):
    """Counts of 16 bits, [samples, 2]."""
    return np.random.default_rng(seed).normal(0, 3000, (samples, 2)).astype("<i2")


def signal(counts):
    return (counts @ [1, 1j] / 32768).astype(np.complex64)


def imported(path, **options):
    """The samples of each capture."""
    with tempfile.TemporaryDirectory() as folder:
        store = import_recording(path, folder, **{"sample_rate_hz": RATE, **options})
        return [store.read(capture) for capture in store.captures()]


def parsed_captures(path, **hints):
    """The samples of each capture, straight from the parser."""
    with open_recording(path, Hints(**hints)) as recording, parsing(path), np.errstate(all="ignore"):
        return [np.concatenate([np.empty((0, 2)), *part.blocks]) * part.scale @ [1, 1j] for part in recording.segments]


def parsed(path):
    return np.concatenate([[], *parsed_captures(path)])


def imported_captures(path, **options):
    """Each capture's record, with no rate given unless asked."""
    with tempfile.TemporaryDirectory() as folder:
        return list(import_recording(path, folder, **options).captures())


def write_sigmf(path, content, datatype="ci16_le", captures=({"core:sample_start": 0},), **fields):
    top = {"datatype": datatype, "version": "1.2.0", "sample_rate": RATE, **fields}
    top = {key if ":" in key else f"core:{key}": value for key, value in top.items() if value is not None}
    path.with_suffix(".sigmf-data").write_bytes(content)
    path.with_suffix(".sigmf-meta").write_text(json.dumps({"global": top, "captures": captures, "annotations": []}))
    return path.with_suffix(".sigmf-meta")


def write_archive(path, counts):
    with tempfile.TemporaryDirectory() as folder:
        write_sigmf(Path(folder) / "rec", counts.tobytes())
        mode = f"w:{path.suffix[1:].replace('sigmf', '')}"
        with zipfile.ZipFile(path, "w", 8) if path.suffix == ".zip" else tarfile.open(path, mode) as archive:
            for file in Path(folder).iterdir():
                getattr(archive, "write" if path.suffix == ".zip" else "add")(file, f"rec/{file.name}")


def write_mat73(path, values):
    """As MATLAB does: a header of 512 bytes, the axes reversed, and complex values as records."""
    with h5py.File(path, "w", userblock_size=512) as file:
        records = np.rec.fromarrays([values.T.real, values.T.imag], names="real,imag")
        file.create_dataset("x", data=records, compression="gzip").attrs["MATLAB_class"] = np.bytes_("single")
        file.create_dataset("note", data=np.ones((9, 2), "u2")).attrs["MATLAB_class"] = np.bytes_("char")
        file["Fs"] = [[float(RATE)]]
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_wav24(path, counts):
    with wave.open(str(path), "wb") as file:
        file.setparams((2, 3, RATE, 0, "NONE", ""))
        file.writeframes((counts.astype("<i4") << 8).view("u1").reshape(-1, 4)[:, :3].tobytes())


def write_rf64(path, counts):
    """By EBU Tech 3306, with an extensible format chunk, a chunk of odd size, and another after the samples."""
    chunks = [
        struct.pack("<4sI4s", b"RF64", 2**32 - 1, b"WAVE"),
        struct.pack("<4sIQQQI", b"ds64", 28, 0, counts.nbytes, len(counts), 0),
        struct.pack("<4sIHHIIHHHHII12x", b"fmt ", 40, 0xFFFE, 2, RATE, 4 * RATE, 4, 16, 22, 16, 3, 1),
        struct.pack("<4sI4x", b"JUNK", 3),
        struct.pack("<4sI", b"data", 2**32 - 1) + counts.tobytes(),
        struct.pack("<4sI4x", b"LIST", 4),
    ]
    path.write_bytes(b"".join(chunks))


def text(line, head="", encoding="utf-8", comma=False, end="\n"):
    def write(path, counts):
        rows = [line.format(n=n, i=i, q=q, z=complex(i, q)) for n, (i, q) in enumerate((counts / 32768).tolist())]
        body = end.join(rows) + end
        path.write_bytes((head + (body.replace(".", ",") if comma else body)).encode(encoding))

    return write


# Each is lossless for counts of 16 bits.
FORMS = {
    "a.cs16": lambda path, c: c.tofile(path),
    "a.SC16": lambda path, c: c.tofile(path),
    "a.cfile": lambda path, c: signal(c).tofile(path),
    "a.cf64": lambda path, c: signal(c).astype("<c16").tofile(path),
    "gqrx_20260101_120000_5900000000_20000000_fc.raw": lambda path, c: signal(c).tofile(path),
    **dict.fromkeys(["a.sigmf", "a.sigmf.gz", "a.sigmf.xz", "a.sigmf.zip"], write_archive),
    "complex.npy": lambda path, c: np.save(path, signal(c)),
    "big_endian_row.npy": lambda path, c: np.save(path, signal(c).astype(">c16")[None]),
    "counts.npy": lambda path, c: np.save(path, c),
    "fortran.npy": lambda path, c: np.save(path, np.asfortranarray(c / 32768)),
    "two_rows.npy": lambda path, c: np.save(path, c.T.copy()),
    "records.npy": lambda path, c: np.save(path, c[:, ::-1].copy().view([("q", "<i2"), ("i", "<i2")])),
    "a.npz": lambda path, c: np.savez(path, t=np.arange(len(c)), rx=signal(c), note={"pickled": 1}),
    "parts.npz": lambda path, c: np.savez_compressed(path, Q=c[:, 1], I=c[:, 0]),
    "row.mat": lambda path, c: savemat(path, {"note": "text", "x": signal(c), "cell": np.array([1, "a"], object)}),
    "column.mat": lambda path, c: savemat(path, {"x": signal(c).astype("c16")}, do_compression=True, oned_as="column"),
    "counts.mat": lambda path, c: savemat(path, {"x": c}),
    "struct.mat": lambda path, c: savemat(path, {"s": {"by": "me", "in": {"iq": signal(c)}}}, do_compression=True),
    "row73.mat": lambda path, c: write_mat73(path, signal(c)[None]),
    "column73.mat": lambda path, c: write_mat73(path, signal(c)[:, None]),
    "pcm16.wav": lambda path, c: wavfile.write(path, RATE, c),
    "pcm24.wav": write_wav24,
    "rf64.wav": write_rf64,
    "pcm32.wav": lambda path, c: wavfile.write(path, RATE, c.astype("i4") << 16),
    "float.wav": lambda path, c: wavfile.write(path, RATE, (c / 32768).astype("f4")),
    "a.c64": lambda path, c: signal(c).tofile(path),
    "version4.mat": lambda path, c: savemat(path, {"note": "text", "x": signal(c)}, format="4"),
    "big_endian4.mat": lambda path, c: instruments.write_big_endian_mat4(path, c),
    "octave.mat": lambda path, c: instruments.write_octave(path, note="# name: x", x=signal(c)[:, None]),
    "octave_row.txt": lambda path, c: instruments.write_octave(path, s={"fs": RATE, "x": signal(c)[None]}),
    "octave_counts.dat": lambda path, c: instruments.write_octave(path, x=c),
    "keysight.mat": lambda path, c: savemat(path, {**instruments.KEYSIGHT, "Y": signal(c)[:, None]}),
    "keysight.txt": text("{i}\t{q}", instruments.keysight_header("\t"), end="\r\n"),
    "keysight.csv": text("{i}, {q}", instruments.keysight_header(", ")),
    "rohde_schwarz.csv": instruments.write_rohde_schwarz_csv,
    "records.h5": instruments.write_records_hdf5,
    "rf@1767225600.000.h5": instruments.write_digital_rf,
    "kiwi.wav": instruments.write_kiwi,
    "console.wav": instruments.write_sdr_console,
    "auxi.wav": instruments.write_auxi,
    "counts.bb": instruments.write_baseband,
    "metadata.bb": lambda path, c: instruments.write_baseband(path, c / 32768, metadata=b"Site\0roof"),
    "a.wv": instruments.write_wv,
    "a.iq.tar": lambda path, c: instruments.write_iqtar(path, (c / 32768).astype("<f4")),
    "counts.iq.tar": lambda path, c: instruments.write_iqtar(path, c, ScalingFactor=2**-15),
    "inline.dat": lambda path, c: instruments.write_gnuradio(path, (c / 32768).astype("<f4")),
    "detached.dat": lambda path, c: instruments.write_gnuradio(path, c, detached=True),
    "version37.dat": lambda path, c: instruments.write_gnuradio(path, c, link=b"\7"),
    "spike.iq": instruments.write_signal_hound,
    "a.tdms": lambda path, c: instruments.write_tdms(path, (c / 32768).astype("<f4")),
    **{f"ila_{radix}.csv": partial(instruments.write_vivado, radix=radix) for radix in instruments.RADIXES},
    "savetxt.txt": lambda path, c: np.savetxt(path, c / 32768, header="I Q"),
    "savetxt_complex.dat": lambda path, c: np.savetxt(path, signal(c)),
    "plain.csv": text("{i},{q}"),
    "python.txt": text("{z}"),
    "matlab.csv": text("{i}{q:+}i"),
    "matlab_shown.txt": text("   {i} + {q}i"),
    "matlab_row.csv": text("{i}{q:+}i", end=","),
    "cpp.txt": text("({i},{q})"),
    "pandas.csv": text("{n},{i},{q}", ",0,1\n"),
    "pandas_complex.csv": text("{n},{z}", ",0\n"),
    "reordered.csv": text("{q},{n},{i},ok", "Q (V),n,I (V),status\n"),
    "titled.tsv": text("{n}\t{i}\t{q}", "Run 7, roof antenna\n\nindex\tleft\tright\n", "utf-16", end="\r\n"),
    "german.csv": text("{i};{q}", "sep=;\nRealteil;Imaginärteil\n", "cp1252", comma=True),
    "german_complex.csv": text("{i}{q:+}i", "", "utf-8-sig", comma=True),
    "quoted.csv": lambda path, c: path.write_text("".join(f'"{i}","{q}"\n' for i, q in c / 32768).replace(".", ",")),
    "no_mark.txt": text("{i} {q}", "", "utf-16-le", comma=True, end="\r"),
}
