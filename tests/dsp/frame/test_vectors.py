"""The modulators against the outputs of their authors' own programs, which vectors.json credits."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dsp.frame.waveforms.afdm import Afdm
from tests.campaigns import PAPER, form_of

ENTRIES = {each["name"]: each for each in json.loads(Path(__file__).with_name("vectors.json").read_text())["entries"]}
NAMES = {"RCP-OTFS": "zak", "ZP-OTFS": "zp-otfs", "OTSM": "otsm", "AFDM": "afdm", "AFDM, prefix not cyclic": "afdm"}


def values(pairs):
    return np.array(pairs) @ [1, 1j]


def modem(title):
    """The entry's layout and blocks, and its data symbols."""
    entry, name = ENTRIES[title], NAMES[title]
    guard = entry.get("prefix_samples") or entry["zero_rows"]
    size = {"frame.symbols": 4, "frame.subcarriers": 8, "frame.prefix": guard}
    form = form_of(PAPER | size | {"frame.waveforms": [name], "frame.code": "none"}).of(name)
    layout, blocks = form.layouts[name], form.blocks
    if name == "afdm":
        own = Afdm(entry["c1"], entry["c2"], 4)
        layout, blocks = replace(layout, owner=own), own.blocks(form.spec)
    return layout, blocks, values(entry["input"])[None, : layout.data_symbols]


@pytest.mark.parametrize("title", ENTRIES)
def test_the_samples_are_the_authors(title):
    layout, blocks, symbols = modem(title)
    assert blocks.modulate(layout.fill(symbols))[0] == pytest.approx(values(ENTRIES[title]["output"]), abs=1e-5)


@pytest.mark.parametrize("title", [title for title, entry in ENTRIES.items() if "demodulated" in entry])
def test_the_symbols_after_a_channel_are_the_authors(title):
    entry, (layout, blocks, symbols) = ENTRIES[title], modem(title)
    sent, received = blocks.modulate(layout.fill(symbols))[0], 0
    times = np.arange(len(sent)) - blocks.prefix
    for gain, delay, bins in zip(values(entry["gains"]), entry["delay_samples"], entry["doppler_bins"], strict=True):
        cycles = -bins * times if NAMES[title] == "afdm" else bins * (times - delay)  # Their conventions differ.
        received = received + gain * np.exp(2j * np.pi * cycles / 32) * np.pad(sent, (delay, 0))[: len(sent)]
    ours = layout.despread(blocks.demodulate(received[None]))[0]
    assert ours == pytest.approx(values(entry["demodulated"])[: len(ours)], abs=1e-5)


@pytest.mark.parametrize(("symbols", "subcarriers", "c1"), [(16, 64, 7 / 2048), (1, 64, 3 / 128)])
def test_afdm_has_the_usual_chirp_rate_for_its_doppler_bound(symbols, subcarriers, c1):
    keys = {"frame.symbols": symbols, "frame.subcarriers": subcarriers, "frame.spacing_hz": 15e3}
    (waveform,) = form_of(PAPER | keys | {"frame.waveforms": ["afdm"], "frame.max_doppler_hz": 1853}).waveforms
    assert waveform.c1 == c1
