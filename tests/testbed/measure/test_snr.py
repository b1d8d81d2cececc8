"""`channel.snr_db`, in every way that `channel.ebn0_db` can be used."""

import numpy as np
import pytest
from scipy.special import erfc

import testbed
from testbed.campaign import demonstration, to_dict
from testbed.plotting.curves import curves_of
from testbed.reporting import curve_figure
from tests.campaigns import PAPER

AWGN = {"channel.model": "awgn", "frames": 16, "frame.burst_frames": 16, "receiver.iterations": 1}


@pytest.mark.parametrize("model", ["cells", "samples"])
def test_uncoded_qpsk_has_the_textbook_error_rate_at_that_snr(model):
    keys = PAPER | AWGN | {"frame.code": "none", "simulate.model": model, "channel.snr_db": [2, 6]}
    rows = testbed.simulate({}, keys).rows
    for row in rows:
        assert row["snr_db"] == row["point"]["channel.snr_db"] == pytest.approx(row["ebn0_db"] + 3.0103)
        assert row["ber"] == pytest.approx(erfc(np.sqrt(10 ** (row["snr_db"] / 10) / 2)) / 2, rel=0.08)
    assert curve_figure(curves_of(rows)).axes[0].get_xlabel() == "SNR (dB)"


@pytest.mark.parametrize("by", ["gain", "noise"])
def test_a_store_measures_the_snr_that_was_set(tmp_path, by, unsaved):
    keys = AWGN | {"frame.modulation": "16qam", "channel.ebn0_by": by, "channel.snr_db": [9, 14]}
    for row in testbed.run(None, tmp_path / "s", keys).rows:
        assert row["snr_measured_db"] == pytest.approx(row["point"]["channel.snr_db"], abs=0.2)
    assert testbed.report(tmp_path / "s", simulated=True).is_file()


def test_one_level_replaces_the_other_and_both_are_refused():
    campaign = demonstration({"channel.snr_db": 14})
    assert (campaign.channel.ebn0_db, campaign.sweep) == (None, {})
    assert testbed.load_campaign(to_dict(campaign)) == campaign
    assert testbed.load_campaign(to_dict(campaign), {"channel.ebn0_db": 5}).channel.snr_db is None
    with pytest.raises(testbed.InputError, match="Give one of them"):
        testbed.load_campaign({"channel": {"ebn0_db": 8}, "sweep": {"channel.snr_db": [1, 2]}})
