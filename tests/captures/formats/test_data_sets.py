"""Batches written as one data set, read back by NumPy, SciPy and xarray."""

import json

import numpy as np
import pytest
import xarray
from scipy.io import loadmat

from captures import FormatError
from captures.formats.data_sets import files, write_data_set

SUFFIXES = [".npz", ".mat", ".zarr"]
AXES = {"grid": ("frame", "row", "column"), "mask": ("frame", "row"), "text": ("frame",), "count": ("frame",)}


def arrays(count=11):
    rng = np.random.default_rng(0)
    return {
        "grid": (rng.normal(size=(count, 3, 5, 2)) @ [1, 1j]).astype(np.complex64),
        "mask": rng.random((count, 3)) < 0.5,
        "text": np.array(["a", "größer", '{"b": 1}'])[np.arange(count) // 4],
        "count": np.arange(count) * 2**40,
    }


def batches(whole, size):
    for first in range(0, len(whole["text"]), size):
        batch = {name: values[first : first + size] for name, values in whole.items()}
        yield batch | {"text": np.array(batch["text"].tolist())}  # as narrow as its own texts


def read(path):
    if path.suffix == ".zarr":
        found = xarray.open_zarr(path)
        assert {name: found[name].dims for name in found} == AXES
        return {name: found[name].values for name in found}, found.attrs["about"]
    if path.suffix == ".npz":
        with np.load(path) as found:
            return dict(found), str(found["about"])
    found = loadmat(path)
    assert found["count"].shape[1:] == found["text"].shape[1:] == (1,)
    texts = np.array([cell.item() for cell in found["text"][:, 0]])
    mask = loadmat(path, variable_names=["mask"], mat_dtype=True)["mask"]
    return found | {"text": texts, "count": found["count"][:, 0], "mask": mask}, found["about"].item()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("count", "size"), [(11, 4), (11, 1), (1, 4)])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_other_libraries_read_what_was_written(tmp_path, monkeypatch, suffix, count, size):
    monkeypatch.setattr(files, "_PIECE_BYTES", 400)
    path, whole = tmp_path / f"a{suffix}", arrays(count)
    write_data_set(path, batches(whole, size), AXES, {"by": "us"}, False)
    found, about = read(path)
    for name, values in whole.items():
        assert found[name].tolist() == values.tolist()
        assert name == "text" or found[name].dtype == values.dtype
    assert json.loads(about) == {"by": "us", "axes": {name: list(axes) for name, axes in AXES.items()}}
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_older_one_is_replaced_only_when_asked_and_only_by_a_whole_one(tmp_path, suffix):
    def interrupted():
        yield arrays()
        raise KeyboardInterrupt

    path = tmp_path / f"a{suffix}"
    write_data_set(path, [arrays(2)], AXES, {}, False)
    with pytest.raises(FormatError, match="--overwrite"):
        write_data_set(path, [arrays()], AXES, {}, False)
    with pytest.raises(KeyboardInterrupt):
        write_data_set(path, interrupted(), AXES, {}, True)
    assert (len(read(path)[0]["grid"]), list(tmp_path.iterdir())) == (2, [path])
    write_data_set(path, [arrays(3)], AXES, {}, True)
    assert (len(read(path)[0]["grid"]), list(tmp_path.iterdir())) == (3, [path])


def test_a_mat_variable_never_passes_its_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_MAT_BYTES", 1000)
    with pytest.raises(FormatError, match=r"grid take .* Use \.zarr"):
        write_data_set(tmp_path / "a.mat", batches(arrays(), 4), AXES, {}, False)
    assert not list(tmp_path.iterdir())
