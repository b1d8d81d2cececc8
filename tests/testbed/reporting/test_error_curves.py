import math
import re

import matplotlib
import numpy as np
import pytest
from PIL import Image

from testbed.plotting.curves import curves_of, swept_key
from testbed.reporting import Curve, curve_figure, gain_sentences, rendered, write_ber_figure, write_csv
from testbed.results.rows import Results
from tests.testbed.reporting.made_up import line, ofdm, results, row


def marks(figure, kind):
    own = (each for each in figure.axes[0].lines if each.get_gid().startswith(kind))
    return [tuple(xy) for each in own for xy in each.get_xydata().tolist() if not math.isnan(xy[0])]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def ticks(figure):
    return [text.get_text() for text in figure.axes[0].get_xticklabels()]


def test_gain_is_the_distance_between_two_lines():
    (sentence,) = gain_sentences(results(line(5) + ofdm(8.5)))
    assert sentence == "OTFS, EP, gains 3.5 dB over one-tap OFDM at BER 1e-4 (95 % interval: 3.5 to 3.5 dB)."


def test_a_worse_curve_is_said_to_lose():
    assert "loses 1.5 dB to one-tap OFDM" in gain_sentences(results(line(8.5) + ofdm(7)))[0]


@pytest.mark.parametrize(("ofdm_db", "words"), [(11, "at BER 1e-3"), (13, "at BER 1e-2"), (15, "OFDM stays above it")])
def test_target_falls_back_to_what_both_curves_reach(ofdm_db, words):
    assert words in gain_sentences(results(line(7) + ofdm(ofdm_db)))[0]


def test_gains_of_one_run_share_a_target_so_that_they_can_be_ranked():
    sentences = gain_sentences(results(line(7) + line(13, waveform="afdm") + ofdm(8)))
    assert [re.search(r"(\w+ \S+) dB .* at (BER \S+)", each).groups() for each in sentences] == [
        ("gains 1.0", "BER 1e-2"),
        ("loses 5.0", "BER 1e-2"),
    ]


def test_no_gain_without_a_sweep_of_eb_n0_or_a_baseline():
    speeds = [row({"channel.speed_kmh": v}, 1e-3 / v, *names) for v in (1, 99) for names in ((), ("ofdm", "weighted"))]
    for rows in (speeds, line(5), line(5, levels=[4.0]) + ofdm(8, levels=[4.0]), []):
        assert gain_sentences(results(rows)) == []


def test_each_ofdm_baseline_gets_its_gain_once():
    rows = []
    for llrs, at_db in (("weighted", 7), ("unweighted", 9)):
        point = {"receiver.ofdm_llrs": llrs}
        rows += line(5, point=point) + ofdm(at_db, llrs, point=point)
    found = [re.search(r"gains (\S+) dB over (.+) at BER", each).groups() for each in gain_sentences(results(rows))]
    assert found == [("2.0", "one-tap OFDM"), ("4.0", "one-tap OFDM with unweighted LLRs")]


def test_gains_pair_curves_of_the_same_setting_and_stay_few():
    rows = []
    for speed in range(8):
        point = {"channel.speed_kmh": float(speed)}
        rows += line(3, point=point) + ofdm(4 + speed / 2, point=point)
    sentences = gain_sentences(results(rows))
    assert ", 4 km/h, gains 3.0 dB" in sentences[4]
    assert sentences[6:] == ["2 more gains are not shown."]


@pytest.mark.parametrize(
    ("sweep", "key"),
    [
        ({"channel.speed_kmh": [0, 1, 2], "radio.tx_gain_db": [0, 1]}, "radio.tx_gain_db"),
        ({"channel.ebn0_db": [8], "channel.speed_kmh": [0, 1]}, "channel.speed_kmh"),
        ({"channel.model": ["eva", "epa", "etu"], "channel.speed_kmh": [0, 1]}, "channel.speed_kmh"),
        ({"receiver.iterations": [1, 2, 3], "channel.model": ["eva", "epa"]}, "channel.model"),
        ({"receiver.detector": ["tf", "ep"], "seed": [1]}, None),
    ],
)
def test_the_horizontal_axis(sweep, key):
    (first, ones), (second, others) = sweep.items()
    assert swept_key([row({first: one, second: other}, 0.1) for one in ones for other in others]) == key


def test_points_stand_at_the_measured_eb_n0_and_no_errors_is_a_bound():
    rows = [row({"channel.ebn0_db": x}, ber, ebn0_measured_db=x - 0.5) for x, ber in ((4, 1e-2), (6, 1e-3), (8, 0))]
    figure = curve_figure([Curve("mine", rows)])
    assert marks(figure, "curve") == [(3.5, 1e-2), (5.5, 1e-3)]
    assert marks(figure, "bounds") == [(7.5, 1e-6)]
    assert {(3.5, 5e-3), (3.5, 2e-2)} < set(marks(figure, "intervals"))
    assert legend(figure) == ["mine", "no errors: upper bound"]


def test_no_noise_stands_apart_at_infinity():
    figure = curve_figure(curves_of([*line(5, levels=[2.0, 4.0]), row({"channel.ebn0_db": math.inf}, 1e-5)]))
    assert ticks(figure)[-1] == "∞"
    assert marks(figure, "curve")[-1] == (figure.axes[0].get_xticks()[-1], 1e-5)
    assert np.isnan(figure.axes[0].lines[0].get_xdata()[2])  # No line runs to it.


def test_a_lost_point_is_drawn_as_set_unless_a_gain_moved_it():
    lost = {"frames_lost": 1000, "ebn0_measured_db": None}
    assert marks(curve_figure(curves_of([*line(5), row({"channel.ebn0_db": -9}, 0.5, **lost)])), "lost") == [(-9, 0.5)]
    figure = curve_figure(curves_of([row({"radio.tx_gain_db": 0}, 0.1), row({"radio.tx_gain_db": -60}, 0.5, **lost)]))
    assert marks(figure, "lost") == []
    assert legend(figure)[-1] == "not drawn: 1 point with no frames"


def test_added_noise_is_marked():
    assert legend(curve_figure(curves_of(line(5, noise_added=True)))) == ["OTFS, EP, noise added"]


def test_long_values_that_begin_alike_stay_apart():
    rows = [row({"channel.tx_filter": [0.125] * 20 + [last]}, 0.1) for last in (1, 2)]
    assert ticks(curve_figure(curves_of(rows))) == ["no. 1", "no. 2"]


def test_text_is_not_read_as_mathematics_whatever_the_users_settings(tmp_path):
    names = [r"$\nosuch{$", "天線\x1b"]
    rows = [row({"radio.rx_antenna": name}, 0.1) for name in names]
    plain = rendered(curve_figure(curves_of(rows, "$x^$")), "png")
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "savefig.bbox": "tight"}):
        figure = curve_figure(curves_of(rows, "$x^$"))
        assert rendered(figure, "png") == plain
        assert matplotlib.rcParams["font.size"] == 30
    assert ticks(figure) == [names[0], r"天線\x1b"]


def test_lines_differ_without_colour():
    figure = curve_figure([Curve(str(number), line(number / 3)) for number in range(26)])
    handles = figure.legends[0].legend_handles[:24]
    assert len({(each.get_marker(), str(each._unscaled_dash_pattern)) for each in handles}) == 24
    assert "not drawn: 2 more curves" in legend(figure)


@pytest.mark.parametrize("rows", [[], [row({}, 0, frames=0, ber_low=0, ber_high=1) | {"ber": None}], line(5)])
def test_the_figure_is_one_column_wide_and_not_blank(tmp_path, rows):
    with Image.open(write_ber_figure(Results(rows), tmp_path / "new" / "ber.png")) as image:
        assert image.width == 3.5 * 300
        assert np.ptp(np.asarray(image.convert("L"))) > 200


def test_csv_keeps_formulas_as_text_and_replaces_the_file(tmp_path):
    (tmp_path / "rows.csv").write_text("older and longer than the new text will be" * 3)
    path = write_csv([{"point": {"radio.rx_antenna": "=1+1"}, "gain_db": -1.5}], tmp_path / "rows.csv")
    assert path.read_text().splitlines() == ["point.radio.rx_antenna,gain_db", "'=1+1,-1.5"]
