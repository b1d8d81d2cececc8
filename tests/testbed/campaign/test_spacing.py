"""frame.spacing_hz, the other way to give the bandwidth."""

import tomllib

import pytest

import testbed
from testbed.campaign import load_campaign, points
from testbed.campaign.stored import differences, to_dict
from testbed.campaign.template import write_template
from testbed.errors import InputError
from testbed.reporting.page.reproduction import campaign_toml

SPACING, BANDWIDTH, SIZE = "frame.spacing_hz", "radio.bandwidth_hz", "frame.subcarriers"


def bandwidths(campaign):
    return [point.campaign.radio.bandwidth_hz for point in points(campaign)]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({SPACING: "15 kHz"}, [960e3]),
        ({SPACING: 15e3, SIZE: 128, BANDWIDTH: "1.92 MHz"}, [1.92e6]),
        ({SPACING: 15e3, SIZE: [128], BANDWIDTH: 1.92e6}, [1.92e6]),
        ({SPACING: 15e3, SIZE: [128, 32]}, [1.92e6, 480e3]),
        ({SPACING: 5, SIZE: [1024, 512]}, [5120, 2560]),
        ({SPACING: [15e3, 30e3], SIZE: [32, 128]}, [480e3, 1.92e6, 960e3, 3.84e6]),
        ({SPACING: 15e3, "channel.ebn0_db": [3, 4]}, [960e3] * 2),
    ],
)
def test_the_bandwidth_follows_through_a_store_a_template_and_a_report(keys, expected, tmp_path, undrawn):
    campaign = load_campaign(None, keys)
    write_template(tmp_path / "campaign.toml", keys)
    assert bandwidths(campaign) == expected
    for source in to_dict(campaign), tmp_path / "campaign.toml", tomllib.loads(campaign_toml(campaign, None)):
        again = load_campaign(source)
        assert (bandwidths(again), differences(campaign, again)) == (expected, [])


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (f"{SPACING}=30k", [1.92e6]),
        (f"{SPACING}=30k,60k", [1.92e6, 3.84e6]),
        (f"{SPACING}=none", [960e3]),
        (f"{SIZE}=128", [1.92e6]),
        (f"{SIZE}=32,128", [480e3, 1.92e6]),
        (f"{BANDWIDTH}=5M", [5e6]),
        (f"{BANDWIDTH}=5M,6M", [5e6, 6e6]),
    ],
)
def test_an_override_replaces_what_a_stored_campaign_has(change, expected):
    assert bandwidths(load_campaign(to_dict(load_campaign({SPACING: 15e3})), [change])) == expected


@pytest.mark.parametrize(
    "keys",
    [
        {SPACING: 15e3, BANDWIDTH: 1e6},
        {SPACING: 15e3, BANDWIDTH: 1e6, "sweep.seed": [1, 2]},
        {SPACING: 15e3, BANDWIDTH: 960e3, f"sweep.{SIZE}": [64, 128]},
        {SPACING: 15e3, f"sweep.{BANDWIDTH}": [960e3, 1e6]},
        {f"sweep.{SPACING}": [15e3, 30e3], BANDWIDTH: 960e3},
        {f"sweep.{SPACING}": [15e3, 30e3], f"sweep.{BANDWIDTH}": [960e3, 1.92e6]},
        {SPACING: 15},
    ],
)
def test_a_bandwidth_that_disagrees_or_cannot_be_is_refused_with_both_keys(keys):
    with pytest.raises(InputError, match=f"{SPACING}.*{BANDWIDTH}"):
        load_campaign(keys)


def test_campaigns_differ_only_if_their_points_do():
    spaced, wide = {SPACING: 15e3}, {BANDWIDTH: 960e3}
    assert differences(load_campaign(spaced), load_campaign(wide)) == []
    assert differences(load_campaign(spaced, {SIZE: [64, 128]}), load_campaign(wide, {SIZE: [64, 128]}))


def test_a_sweep_of_subcarriers_is_captured_resumed_and_decoded_again(tmp_path):
    keys = {SPACING: 120e3, SIZE: [64, 128], "frames": 2, "frame.symbols": 8, "frame.burst_frames": 2}
    keys |= {"channel.model": "eva", "channel.taps": "sampled", "channel.ebn0_db": 40, "frame.prefix": 40}
    testbed.run({}, tmp_path / "store", keys, workers=1)
    testbed.run(None, tmp_path / "store", resume=True, workers=1)
    rows = testbed.decode(tmp_path / "store", {"receiver.iterations": 2}, workers=1).rows
    assert {(row["point"][SIZE], row["frames_lost"]) for row in rows} == {(64, 0), (128, 0)}
