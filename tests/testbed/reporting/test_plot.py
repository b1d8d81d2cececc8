"""`otfs plot`, and what `Results` draws and tabulates."""

import json
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import testbed
from captures import CapturesError
from testbed import InputError, OtfsError, Results, load_campaign, read_results
from testbed.cli import main
from testbed.plotting.canvas import COLUMN
from testbed.plotting.curves import Origin, curves_of
from testbed.plotting.diagram import diagram_of
from testbed.plotting.error_rates import diagram_figure
from testbed.reporting import write_csv
from tests.testbed.reporting.made_up import line, ofdm, row

SPEEDS = [each for v in (0.0, 200.0) for each in line(5 + v / 100, point={"channel.speed_kmh": v})]


def otfs(capsys, *words):
    with pytest.raises(SystemExit) as stop:
        main([*map(str, words), "--json"])
    assert not stop.value.code
    return json.loads(capsys.readouterr().out)


def of(campaign, rows, kind="simulation"):
    return Results(rows, _origin=Origin(load_campaign(campaign), kind))


def tables(path):
    """The points of each curve in a pgfplots file, by its label."""
    found = re.findall(r"^% (.*)\n\\addplot.*\n((?:  .*\n)*)", path.read_text(), re.MULTILINE)
    return {label: np.array([each.split()[:2] for each in text.splitlines()], float) for label, text in found}


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated") / "sim"
    with pytest.raises(SystemExit):
        main(["simulate", "--out", str(folder), "--set=frames=16", "--set=channel.ebn0_db=[2,4]", "--no-report"])
    return folder


def test_one_command_draws_a_simulation_and_a_store(simulated, measured, tmp_path, capsys):
    made = otfs(capsys, "plot", simulated, measured[0], "--curve", "otfs,ep", "--out", tmp_path / "a.tex")
    assert made["curves"] == ["OTFS, EP, 3 iterations, simulated", "OTFS, EP, 3 iterations, loopback"]
    assert len(made["decodings"]) == 1
    first, second = tables(tmp_path / "a.tex").values()
    assert first[:, 0].tolist() == [2, 4]
    last = [each for each in measured[1].rows if (each["detector"], each["iteration"]) == ("ep", 3)]
    expected = [(each["ebn0_measured_db"], each["ber"]) for each in last if each["ber"]]
    assert second[: len(expected)] == pytest.approx(np.array(expected), rel=1e-5)
    for fact in ("200 km/h at 5.9 GHz", "64 subcarriers", "QPSK", "(5,7) at rate 1/2", "from pilots", "cfo 20 kHz"):
        assert made["caption"].lower().count(fact.lower()) == 1
    assert not (simulated / "report.html").exists()


@pytest.mark.parametrize(("style", "inches"), [("column", 3.5), ("double", 7.16), ("slide", 6.4)])
def test_a_pdf_has_its_width_and_embeds_truetype_fonts(tmp_path, style, inches):
    content = testbed.plot(Results(SPEEDS), tmp_path / "a.pdf", style=style).figure.read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 (\S+)", content)[1]) == pytest.approx(72 * inches)
    assert b"/Type3" not in content
    assert content.count(b"/FontFile2") == content.count(b"/Type /FontDescriptor") > 1  # E_b/N_0 is in italics.


@pytest.mark.parametrize("kind", ["pdf", "svg", "png", "tex"])
def test_only_an_earlier_figure_is_replaced_unasked(tmp_path, kind):
    path, rows = tmp_path / f"a.{kind}", Results(line(5))
    path.write_bytes(b"%PDF-1.5\n a paper with a figure whose /Creator (otfs-testbed) it keeps")
    with pytest.raises(CapturesError, match="--overwrite"):
        testbed.plot(rows, path)
    first = testbed.plot(rows, path, overwrite=True).figure.read_bytes()
    assert testbed.plot(rows, path).figure.read_bytes() == first


def test_axes_curves_and_iterations_are_chosen(tmp_path):
    path = tmp_path / "a.tex"
    made = testbed.plot(Results(SPEEDS), path, x="speed", curves=["ebn0_db=6"], ylim=(1e-5, 1e-3))
    assert tables(path)["OTFS, EP"] == pytest.approx(np.array([[0, 10**-4.5], [200, 10**-3.5]]), rel=1e-5)
    assert made.caption.startswith("Bit error rate against speed (Eb/N0 = 6 dB).")
    passes = [
        each | {"iteration": n, "fer": 0.1 / n, "fer_low": 0.01, "fer_high": 0.2} for each in SPEEDS for n in (1, 2)
    ]
    picks = ["speed_kmh = 200 km/h, iteration=1", "OTFS,speed=200"]
    testbed.plot(Results(passes), path, y="fer", curves=picks)
    assert {label: own[0, 1] for label, own in tables(path).items()} == {
        "OTFS, EP, 1 iteration": 0.1,
        "OTFS, EP, 2 iterations": 0.05,
    }


def test_a_drives_bins_share_an_axis_with_a_simulated_sweep(tmp_path):
    bins = [row({"speed_kmh": v}, 1e-3) for v in (5.0, 15.0)]
    sweep = [row({"channel.speed_kmh": v}, 1e-4, model="cells") for v in (0.0, 20.0)]
    testbed.plot([of({}, bins, "real"), of({}, sweep)], tmp_path / "a.tex")
    found = {label: own[:, 0].tolist() for label, own in tables(tmp_path / "a.tex").items()}
    assert found == {"OTFS, EP, measured": [5, 15], "OTFS, EP, simulated": [0, 20]}


def test_sources_of_one_kind_go_by_the_settings_that_differ(tmp_path):
    sources = [of({"receiver": {"csi": csi}}, line(5)) for csi in ("perfect", "pilots")]
    made = testbed.plot(sources, tmp_path / "a.tex")
    assert made.curves == ["OTFS, EP, perfect CSI", "OTFS, EP, pilot-only CSI"]
    assert "knows the channel, the timing and the carrier offset (perfect CSI)" in made.caption


def test_a_swept_knowledge_of_the_channel_is_told_with_the_legends_words(tmp_path):
    rows = [each for csi in ("pilots", "perfect") for each in line(5, point={"receiver.csi": csi})]
    caption = testbed.plot(of({}, rows), tmp_path / "a.tex").caption
    assert "carrier offset (perfect CSI), or estimates the channel from pilots (pilot-only CSI), and allows" in caption


def test_the_caption_gives_each_waveforms_guard_and_the_receivers_model(tmp_path):
    link = Path(__file__).parents[3] / "examples" / "high-doppler-link.toml"
    pairs = {"ofdm": "lmmse", "zp-otfs": "mrc", "zak": "mp", "otsm": "bound", "afdm": "mmse"}
    rows = [each for name, detector in pairs.items() for each in line(5, waveform=name, detector=detector)]
    made = testbed.plot(of(link, rows), tmp_path / "a.tex", x="ebn0")
    assert made.curves == [
        "OFDM, LMMSE",
        "ZP-OTFS, MRC",
        "Zak-OTFS, MP",
        "OTSM, matched-filter bound",
        "AFDM, one-tap MMSE",
    ]
    for fact in (
        "OFDM has a cyclic prefix of 9 samples for each symbol, and scattered pilots; ",
        "ZP-OTFS and OTSM have zero padding, and an embedded pilot with guards; ",
        "Zak-OTFS and AFDM have one prefix of 9 samples for the frame",
        "allows for 2.6 µs of delay and 1.85 kHz of Doppler shift",
        "(ICI modelled); one-tap detectors ignore ICI",
    ):
        assert fact in made.caption


def test_a_campaign_that_sets_the_snr_is_drawn_against_it(tmp_path):
    rows = [row({"radio.tx_gain_db": g}, 1e-3, snr_db=9, snr_measured_db=9.0 + g) for g in (0, 3)]
    testbed.plot(of({"channel": {"snr_db": 9}}, rows, "real"), tmp_path / "a.tex")
    assert tables(tmp_path / "a.tex")["OTFS, EP"][:, 0].tolist() == [9, 12]


def test_overheads_show_only_where_they_differ(tmp_path):
    def made(share):
        return testbed.plot(Results(line(5, data_share=share) + ofdm(8, data_share=0.8)), tmp_path / "a.tex")

    assert made(0.94).curves == ["OTFS, EP (94 % data)", "OFDM, one-tap (80 % data)"]
    assert "94 % for OTFS; 80 % for OFDM" in made(0.94).caption
    assert made(0.803).curves[0] == "OTFS, EP (80.3 % data)"
    assert made(0.8).curves == ["OTFS, EP", "OFDM, one-tap"] and "Overheads" not in made(0.8).caption


def test_a_run_of_points_without_errors_is_one_bound_and_shared_bounds_stand_apart():
    rows = [row({"channel.ebn0_db": x}, 1e-3 * (x < 5), w) for w in ("otfs", "wht") for x in (2, 4, 6, 8, 10)]
    first, second = (each.places for each in diagram_of(curves_of(rows)).traces if each.kind == "bounds")
    assert len(first) == len(second) == 1 and 5.8 < first[0][0] < second[0][0] < 6.2


@pytest.mark.parametrize("seed", range(6))
def test_curves_differ_in_grey_and_the_legend_hides_none(seed):
    rng = np.random.default_rng(seed)
    rows = [
        each
        for waveform in ["otfs", "ofdm", "wht", "Mine"][: rng.integers(1, 5)]
        for detector in ["ep", "tf", "mmse"][: rng.integers(1, 4)]
        for speed in range(rng.integers(1, 3))
        for each in line(
            rng.uniform(4, 16), point={"channel.speed_kmh": float(speed)}, waveform=waveform, detector=detector
        )
    ]
    diagram = diagram_of(curves := curves_of(rows))
    assert len({(each.look.marker, each.look.dashes) for each in diagram.entries}) == len(curves)
    figure = diagram_figure(diagram, COLUMN, "auto", ["A note."])
    box = figure.legends[0].get_window_extent()
    assert box.x0 >= 0 and box.x1 <= figure.bbox.x1 and not box.overlaps(figure.texts[0].get_window_extent())
    for drawn in figure.axes[0].lines:
        assert not box.count_contains(figure.axes[0].transData.transform(drawn.get_xydata()))


def test_a_dozen_curves_get_a_key_of_markers_and_dashes():
    names = [(w, d) for w in ("otfs", "ofdm", "wht", "Mine") for d in ("ep", "tf", "mmse")]
    rows = [each for w, d in names for each in line(9, waveform=w, detector=d)]
    legend = diagram_figure(diagram_of(curves_of(rows)), COLUMN, "auto", []).legends[0]
    texts = [text.get_text() for text in legend.texts if text.get_text()]
    assert texts == ["OTFS", "OFDM", "WHT", "Mine", "EP", "TF-PIC", "one-tap MMSE"]


def test_a_users_text_stays_text(tmp_path):
    label = "50% of $x_1$ & \\input{a} ^^5c #~\n\\end{axis}"
    testbed.plot(Results(line(5)), tmp_path / "a.tex", labels=[label])
    text = (tmp_path / "a.tex").read_text()
    assert r"50\% of \$x\_1\$ \& \textbackslash{}input\{a\} \textasciicircum{}\textasciicircum{}5c \#" in text
    assert (text.count(r"\end{axis}"), text.count(r"xlabel={Measured $E_b/N_0$ (dB)}")) == (1, 1)
    with Image.open(testbed.plot(Results(line(5)), tmp_path / "a.png", labels=["Eb/N0 $\\nosuch{"]).figure) as image:
        assert image.info["Description"].startswith("Bit error rate")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"out": "a.jpg"}, "must end in .pdf"),
        ({"x": "carrier"}, "not swept. Give one of channel.ebn0_db, channel.speed_kmh"),
        ({"y": "ser"}, "ber, fer or throughput"),
        ({"curves": ["otfs,mp"]}, "No curve matches .* otfs, ep"),
        ({"labels": ["one"]}, "each of the 2 curves"),
        ({"ylim": (0, 1)}, "above 0"),
        ({"xlim": (3, float("nan"))}, "two finite numbers"),
        ({"xlim": (30, 40)}, "No point lies within"),
        ({"style": "poster"}, "column, double, slide"),
        ({"legend": "left"}, "auto, full, key, none"),
        ({"results": Results([])}, "no error rates"),
        ({"results": Results([each for v in range(25) for each in line(5, point={"seed": v})])}, "25 curves"),
    ],
)
def test_bad_options_are_refused(tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=cause):
        testbed.plot(**{"results": Results(SPEEDS), "out": "a.pdf"} | options)
    assert not list(tmp_path.iterdir())


def test_a_folder_with_only_its_csv_file_gives_the_same_rows(simulated, tmp_path):
    rows = read_results(simulated).rows
    old = shutil.copytree(simulated, tmp_path / "old", ignore=shutil.ignore_patterns("*.zarr"))
    assert read_results(old).rows == rows
    text = (old / "ber.csv").read_text().replace(",", ";")
    (old / "ber.csv").write_text(re.sub(r"(\d)\.(\d)", r"\1,\2", text), "utf-16")
    assert read_results(old).rows == rows
    write_csv([{key: each[key] for key in list(each)[: list(each).index("snr_db")]} for each in rows], old / "ber.csv")
    assert "Simulated, 16 frames a point; the campaign's settings" in testbed.plot(old, tmp_path / "a.tex").caption
    with pytest.raises(InputError, match="old holds no SNR"):
        testbed.plot(old, tmp_path / "a.tex", x="snr")
    write_csv([rows[0], rows[1] | {"ber": "many"}], old / "ber.csv")
    with pytest.raises(InputError, match="line 3: ber is 'many'"):
        read_results(old)


def test_a_store_of_the_first_format_is_drawn(tmp_path):
    assert (
        "Frame: " in testbed.plot(Path(__file__).parents[2] / "kept/format-1.zarr", tmp_path / "a.tex", x="snr").caption
    )


def test_results_draw_on_a_users_axes_beside_each_other(simulated, measured):
    axes = Figure().add_subplot()
    (mine,) = axes.plot([2, 6], [0.1, 0.01], label="theory")
    read_results(simulated).plot(axes, curves=["ofdm"])
    assert measured[1].plot(axes, curves=["ofdm"], labels=["bench"]) is axes
    texts = [text.get_text() for text in axes.get_legend().get_texts()]
    assert texts == ["OFDM, one-tap, 3 iterations, simulated", "bench", "theory"]
    assert mine in axes.lines and axes.get_yscale() == "log" and axes.get_xlabel() == "$E_b/N_0$ (dB)"
    assert sum((each.get_gid() or "").startswith("curve") for each in axes.lines) == 2


def test_a_data_frame_has_a_column_for_each_swept_key(monkeypatch):
    frame = Results(SPEEDS).to_dataframe()
    assert frame[frame["point.channel.speed_kmh"] == 200]["ber"].tolist() == [each["ber"] for each in SPEEDS[5:]]
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(OtfsError, match=r'pip install "\.\[pandas\]"'):
        Results(SPEEDS).to_dataframe()


def test_run_can_leave_out_its_report_and_keeps_a_users_pdf(tmp_path, capsys):
    (tmp_path / "a-ber.pdf").write_text("mine")
    keys = ("--set=frames=2", "--set=frame.burst_frames=2", "--set=channel.ebn0_db=8")
    made = otfs(capsys, "run", "--out", tmp_path / "a.zarr", "--no-report", *keys)
    assert not {"report", "pdf"} & made.keys() and (tmp_path / "a-ber.pdf").read_text() == "mine"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a-ber.pdf", "a-ber.png", "a.zarr"]
