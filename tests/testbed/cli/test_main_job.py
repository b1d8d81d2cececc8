"""`run`, `decode`, `simulate` and `generate` from the command line."""

import csv

import pytest

from tests.campaigns import counts

CONTRACT = {"point", "waveform", "detector", "iteration", "ebn0_db", "ebn0_measured_db", "frames", "frames_lost"}
CONTRACT |= {"frame_errors", "bits", "bit_errors", "ber", "ber_low", "ber_high"}


@pytest.mark.cold
def test_the_demonstration_runs_and_decodes_again(otfs, tmp_path):
    first = otfs("run", "--out", "demo.zarr", "--set", "frames=32", "--json").json
    assert (tmp_path / first["pdf"]).read_bytes().startswith(b"%PDF")
    assert len(first["rows"]) == 4 * 3 * 3
    assert all(row.keys() >= CONTRACT for row in first["rows"])
    assert {row["detector"] for row in first["rows"]} == {"tf", "ep", "weighted"}
    assert (tmp_path / first["figure"]).read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / first["report"]).is_file()
    assert counts(otfs("decode", "demo.zarr", "--json").json["rows"]) == counts(first["rows"])
    table = otfs("decode", "demo.zarr", "--set", "receiver.detector=mmse", "--name", "plain").stdout
    assert "mmse" in table
    assert "Figure: demo-plain.png" in table
    assert "--resume" in otfs("run", "--out", "demo.zarr", status=2).stderr


@pytest.mark.cold
def test_simulate_writes_its_rows_and_a_figure(otfs, tmp_path):
    result = otfs("simulate", "--set", "frames=32", "--set", "channel.ebn0_db=[5,inf]", "--json").json
    with (tmp_path / result["csv"]).open() as file:
        assert [int(row["bit_errors"]) for row in csv.DictReader(file)] == [row["bit_errors"] for row in result["rows"]]
    assert (tmp_path / result["figure"]).is_file()
    assert (tmp_path / result["pdf"]).read_bytes().startswith(b"%PDF")
    page = (tmp_path / result["report"]).read_text()
    assert all(title in page for title in ("Throughput", "Constellation", "Channel in delay", "Simulate again"))


@pytest.mark.cold
def test_a_generated_file_is_imported_and_scored(otfs):
    otfs("init")
    assert otfs("generate", "campaign.toml", "--out", "burst.sigmf-meta", "--json").json["samples"] == 225_280
    otfs("import", "burst.sigmf-meta", "--out", "burst.zarr", "--campaign", "campaign.toml")
    assert {(row["frames"], row["bit_errors"]) for row in otfs("decode", "burst.zarr", "--json").json["rows"]} == {
        (32, 0)
    }


def test_a_dry_run_writes_nothing(otfs, tmp_path):
    plan = otfs("run", "--out", "demo.zarr", "--dry-run", "--json").json
    assert (plan["captures"], plan["carrier_hz"]) == (4 * 32, [5.9e9])
    assert not list(tmp_path.iterdir())
