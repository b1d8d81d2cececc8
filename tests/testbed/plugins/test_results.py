"""A plug-in's error rates, against a built-in receiver that does the same by another method."""

import re
from pathlib import Path

import numpy as np
import pytest

import testbed
from testbed import InputError
from tests.campaigns import PAPER, SMALL, TWO_PLUTOS, counts, errors, last
from tests.testbed.plutos import virtual_plutos

ROOT = Path(__file__).parents[3]
LINK = SMALL | {"frames": 32, "channel.ebn0_db": 6, "channel.model": "exponential", "channel.max_delay_s": 4e-7}


def simulate(keys, workers=1):
    return testbed.simulate({}, LINK | keys, workers=workers).rows


@pytest.fixture
def manuals_detector(tmp_path):
    """The first block of the manual's page, as a reader would save it."""
    (tmp_path / "mine.py").write_text(
        re.search(r"<<'EOF'\n(.*?)^EOF", (ROOT / "docs/tutorials/own-detector.md").read_text(), re.S | re.M)[1]
    )
    return f"{tmp_path}/mine.py:detect"


def same_as_built_in(rows):
    assert errors(rows, detector="mmse")[0] > 20
    assert errors(rows, waveform="otfs", detector="detect") == pytest.approx(errors(rows, detector="mmse"), abs=2)
    assert errors(rows, waveform="ofdm", detector="detect") == pytest.approx(errors(rows, detector="weighted"), abs=2)


@pytest.mark.parametrize("keys", [TWO_PLUTOS, PAPER | {"frame.modulation": "16qam"}])
def test_the_manuals_dense_lmmse_matches_mmse_on_a_loopback_store(manuals_detector, tmp_path, keys):
    testbed.run({}, tmp_path / "store", LINK | keys, decode=False)
    same_as_built_in(
        testbed.decode(tmp_path / "store", {"receiver.detector": ["mmse", manuals_detector]}, workers=1).rows
    )


@pytest.mark.isolated
def test_the_manuals_dense_lmmse_matches_mmse_on_an_emulated_plutos_store(manuals_detector, tmp_path):
    with virtual_plutos() as (_, server):
        radio = {
            "radio.uri": server.uri,
            "radio.carrier_hz": 2.4e9,
            "radio.tx_gain_db": -10,
            "channel.model": "epa",
        }
        testbed.run(
            {},
            tmp_path / "store",
            SMALL | radio | {"frames": 64, "channel.ebn0_db": 4, "channel.ebn0_by": "noise"},
            decode=False,
        )
    same_as_built_in(
        testbed.decode(tmp_path / "store", {"receiver.detector": ["mmse", manuals_detector]}, workers=1).rows
    )


@pytest.mark.parametrize("pilots", ["tf", "dd"])
def test_the_example_detector_gains_from_the_decoders_prior(examples, pilots):
    keys = {"frame.pilots": pilots, "frame.symbols": 12, "receiver.csi": "perfect", "receiver.feedback": "extrinsic"}
    rows = simulate(keys | {"receiver.detector": [f"{examples}/lmmse.py:detect", "bound"], "frame.waveforms": ["otfs"]})
    first, _, third = errors(rows, detector="detect")
    assert errors(rows, detector="bound")[0] <= third < 0.8 * first


@pytest.mark.parametrize("keys", [{}, TWO_PLUTOS | {"frame.waveforms": ["wht"], "frame.pilots_per_symbol": 6}])
def test_the_example_estimator_improves_with_soft_symbols_and_stays_behind_ours(examples, keys):
    keys = keys | {
        "channel.model": "epa",
        "frames": 64,
        "receiver.estimator": ["slepian", f"{examples}/smoothing.py:estimate"],
    }
    rows = [row for row in simulate(keys) if row["waveform"] != "ofdm"]
    ours, theirs = (errors(rows, point={"receiver.estimator": name}) for name in ("slepian", "estimate"))
    assert ours[2] < theirs[2] < min(theirs[0], 4 * ours[2])


def test_an_estimator_is_shown_the_pilots_and_then_the_soft_symbols():
    grids = []

    def unit_channel(grid):
        grids.append(grid)
        return (
            np.ones_like(grid.received)
            * np.sum(grid.received * grid.known.conj(), axis=(1, 2), keepdims=True)
            / np.sum(np.abs(grid.known) ** 2, axis=(1, 2), keepdims=True)
        )

    simulate(
        {"receiver.estimator": unit_channel, "channel.model": "awgn", "channel.ebn0_db": 3, "frame.waveforms": ["ofdm"]}
    )
    first, second = grids[:2]
    pilots = first.variance[0] == 0
    assert (pilots.sum(), first.noise.shape) == (8 * 3, (26,))
    assert np.abs(first.known[0]) == pytest.approx(pilots * 1.0)
    assert np.abs(second.known[0]) ** 2 + second.variance[0] == pytest.approx(1, abs=1e-3)
    assert 0 < second.variance[0][~pilots].mean() < 0.3


class Identity:
    def spread(self, symbols):
        return symbols

    despread = spread


class Symplectic:
    def spread(self, symbols):
        return np.fft.ifft(np.fft.fft(symbols, axis=2, norm="ortho"), axis=1, norm="ortho")

    def despread(self, cells):
        return np.fft.fft(np.fft.ifft(cells, axis=2, norm="ortho"), axis=1, norm="ortho")


@pytest.mark.parametrize(("precoder", "twin"), [(Identity, "ofdm"), (Symplectic(), "otfs")])
@pytest.mark.parametrize("csi", ["perfect", "estimated"])
def test_a_precoder_that_is_a_built_in_one_gives_its_error_rates(precoder, twin, csi):
    keys = {"frame.modulation": "16qam", "receiver.csi": csi, "receiver.detector": "mmse", "simulate.model": "cells"}
    theirs, ours = (
        errors(simulate(keys | {"frame.waveforms": [each], "channel.ebn0_db": 9})) for each in (precoder, twin)
    )
    assert ours[0] > 50
    assert theirs == pytest.approx(ours, rel=0.02 if csi == "perfect" else 0.15)


def test_the_example_precoder_spreads_unevenly_and_mmse_is_still_exact(examples, manuals_detector):
    keys = {
        "frame.waveforms": [f"{examples}/dft_spread.py:DftSpread"],
        "receiver.detector": ["mmse", manuals_detector, "ep", "tf"],
    }
    rows = simulate(
        keys
        | PAPER
        | {"channel.doppler_hz": 30e3, "simulate.model": "cells", "frame.modulation": "16qam", "channel.ebn0_db": 10}
    )
    assert {row["waveform"] for row in rows} == {"DftSpread"}
    assert errors(rows, detector="detect") == pytest.approx(errors(rows, detector="mmse"), abs=2)
    assert last(rows, detector="ep")["bit_errors"] < 0.8 * last(rows, detector="mmse")["bit_errors"]


def test_ofdm_keeps_its_baseline_beside_a_plugin(manuals_detector):
    rows = simulate({"receiver.detector": manuals_detector, "frames": 8, "receiver.iterations": 1})
    assert [(row["waveform"], row["detector"]) for row in rows] == [
        ("otfs", "detect"),
        ("ofdm", "detect"),
        ("ofdm", "weighted"),
    ]


def test_workers_give_the_same_rows_for_a_file_and_for_functions_with_no_file(examples):
    cell = {"np": np}
    exec("def matched(link): return link.adjoint(link.y) / np.abs(link.y).mean() ** 2, 1", cell)
    keys = {
        "frames": 300,
        "receiver.detector": ["mmse", cell["matched"]],
        "receiver.estimator": f"{examples}/smoothing.py:estimate",
        "frame.waveforms": ["otfs", Symplectic],
        "simulate.model": "cells",
    }
    assert counts(simulate(keys, workers=2)) == counts(simulate(keys))


def test_a_plugin_is_never_shown_what_was_sent_and_cannot_change_what_others_see():
    def vandal(link):
        assert link.sent is None
        shape = link.adjoint(link.y).shape
        for array in (link.y, link.points, link.channel, *(link.prior or ())):
            array[:] = 0
        return np.zeros(shape), np.ones(shape)

    rows = simulate({"receiver.detector": [vandal, "ep", "bound"]})
    assert counts([row for row in rows if row["detector"] != "vandal"]) == counts(
        simulate({"receiver.detector": ["ep", "bound"]})
    )
    assert last(rows, detector="vandal")["ber"] == pytest.approx(0.5, abs=0.03)
    with pytest.raises(InputError, match="never sees them"):
        simulate({"receiver.detector": "bound", "receiver.estimator": lambda grid: grid.received})


@pytest.mark.parametrize("name", ["lmmse.py:detect", "smoothing.py:estimate", "dft_spread.py:DftSpread"])
def test_each_example_is_short_and_passes_the_check(examples, name, caplog):
    figures = testbed.plugins.check(f"{examples}/{name}")
    assert figures["error"] < 10 * figures["built_in_error"]
    assert len((examples / name.partition(":")[0]).read_text().splitlines()) < 30
    assert not caplog.text
