"""The LDPC code in a campaign, and in the receiver's loop."""

import itertools

import pytest

import testbed
from testbed.campaign import load_campaign, points
from testbed.errors import InputError
from testbed.reporting.inputs.sources import open_sources
from testbed.reporting.page.provenance import provenance_section
from tests.campaigns import PAPER, TWO_PLUTOS

LDPC = {"frame.code": "ldpc"}


def test_rates_are_read_and_swept():
    campaign = load_campaign(None, ["frame.code=LDPC", "frame.code_rate=1/3, 490 / 1024"])
    assert [(each.campaign.frame.code, *each.values.values()) for each in points(campaign)] == [
        ("ldpc", "1/3"),
        ("ldpc", "490/1024"),
    ]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"frame.code_rate": "3/5"}, 'needs frame.code = "ldpc".*"1/2", "2/3", "3/4", "5/6"'),
        ({"frame.code": ["ldpc", "133,171"], "frame.code_rate": "1/3"}, 'at the point frame.code = "133,171"'),
        (LDPC | {"frame.code_rate": "8/9"}, 'from "1/3" to "5/6"'),
        (LDPC | {"frame.code_rate": 0.5}, "a fraction in quotes"),
    ],
)
def test_a_rate_that_the_code_does_not_have_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        load_campaign(None, keys)


@pytest.mark.parametrize(("modulation", "rate", "ebn0_db"), [("qpsk", "1/2", 4), ("16qam", "3/4", 10)])
def test_each_iteration_of_ep_gains_and_none_beats_the_bound(modulation, rate, ebn0_db):
    keys = PAPER | LDPC | {"frame.modulation": modulation, "frame.code_rate": rate, "channel.ebn0_db": ebn0_db}
    keys |= {"frames": 128, "frame.waveforms": ["otfs"], "receiver.detector": ["ep", "bound"]}
    rows = testbed.simulate({}, keys, workers=1).rows
    for count in "frame_errors", "bit_errors":
        ep, bound = ([row[count] for row in rows if row["detector"] == name] for name in ("ep", "bound"))
        assert all(later < earlier for earlier, later in itertools.pairwise(ep))
        assert bound[-1] < ep[-1] < 0.7 * ep[0]


def test_a_stored_campaign_decodes_where_the_convolutional_code_fails_and_the_report_names_the_code(tmp_path):
    keys = TWO_PLUTOS | {"frame.code": ["133,171", "ldpc"], "frame.code_rate": "2/3", "frame.modulation": "16qam"}
    keys |= {"frames": 8, "frame.burst_frames": 4, "channel.model": "awgn", "channel.ebn0_db": 5.5}
    rows = testbed.run({}, tmp_path / "store", keys, workers=1).rows
    errors = {(row["point"]["frame.code"], row["frame_errors"] > 0) for row in rows if row["iteration"] == 3}
    assert errors == {("133,171", True), ("ldpc", False)}
    origin = provenance_section(*open_sources([tmp_path / "store"], [])).tables[0]
    assert "convolutional (133,171) at rate 2/3; 5G NR LDPC at rate 2/3" in str(origin)
