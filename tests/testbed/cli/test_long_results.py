"""The work for a table grows with its rows, not with their square."""

import cProfile
import pstats

from testbed.cli.results import show
from tests.testbed.reporting.made_up import line, ofdm, results

REST = {"frame_errors": 1, "bit_errors": 1, "ber_found": None, "warnings": [], "model": None}


def calls_to_show(speeds):
    points = [{"channel.speed_kmh": speed} for speed in range(speeds)]
    rows = results([row | REST for point in points for row in line(6, point=point) + ofdm(8, point=point)])
    with cProfile.Profile() as profile:
        show(rows, {}, as_json=False)
    return pstats.Stats(profile).total_calls


def test_each_further_curve_costs_the_same(capsys):
    _, few, more, most = map(calls_to_show, (1, 10, 60, 110))
    assert "104 more gains" in capsys.readouterr().out
    assert most - more < 1.02 * (more - few)
