"""A plug-in that cannot be found or that fails is named, and nothing is lost."""

import threading

import numpy as np
import pytest

import testbed
from captures import Store, list_decodings
from testbed import InputError, load_campaign
from testbed.plugins import PluginError, check
from tests.campaigns import SMALL, counts

LINK = SMALL | {"frames": 16, "frame.waveforms": ["otfs"]}
MATCHED = "def detect(link):\n    x = link.adjoint(link.y)\n    return x / abs(x).mean(), abs(x) * 0 + 1\n"


def simulate(keys, **options):
    return testbed.simulate({}, LINK | keys, **{"workers": 1} | options).rows


def shaped(link):
    return np.ones_like(link.adjoint(link.y))


@pytest.mark.parametrize(
    ("detector", "cause"),
    [
        (lambda link: shaped(link), r"must return \(estimates, variances\), not an array"),
        (lambda link: None, "not a NoneType"),
        (lambda link: (shaped(link).T, 1), r"shape \(184, 16\). It must be \[frames, data symbols\], \(16, 184\)"),
        (lambda link: (shaped(link), np.ones(3)), r"variances of the shape \(3,\)"),
        (lambda link: (shaped(link) * np.nan, 1), "estimates with NaN in 2,944 of 2,944"),
        (lambda link: (shaped(link), np.nan), "variances with NaN"),
        (lambda link: (shaped(link).real * np.inf, 1), "infinite"),
        (lambda link: (shaped(link), -1), "negative"),
        (lambda link: ("a", 1), "holds no numbers"),
        (lambda link: (link.apply(shaped(link)[0]), 1), "takes the whole batch"),
        (lambda link: exit(3), "SystemExit: 3"),
        (lambda: 0, "takes 0 positional arguments"),
    ],
)
def test_a_wrong_result_is_named(detector, cause):
    with pytest.raises(PluginError, match=f"(?s)^The detector lambda .*{cause}"):
        simulate({"receiver.detector": detector, "simulate.model": "cells"})


@pytest.mark.parametrize(
    ("estimator", "cause"),
    [
        (lambda grid: grid.received[0], r"\[frames, symbols, carriers\]"),
        (lambda grid: grid.received / grid.known, "NaN|infinite"),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_wrong_channel_is_named(estimator, cause):
    with pytest.raises(PluginError, match=f"^The estimator lambda .*({cause})"):
        simulate({"receiver.estimator": estimator})


@pytest.mark.parametrize(
    ("spread", "despread", "cause"),
    [
        (np.fft.fft, np.fft.ifft, 'multiplies the power by 23; an FFT needs norm="ortho"'),
        (lambda x: np.fft.fft(x, norm="ortho"), lambda x: x, "not undone by despread"),
        (np.conj, np.conj, "not linear"),
        (lambda x: x[::-1], lambda x: x[::-1], "power|not linear"),
        (lambda x: x.swapaxes(1, 2), lambda x: x, r"\[frames, rows, columns\]"),
    ],
)
def test_a_precoder_that_is_not_unitary_is_refused_before_anything_is_stored(tmp_path, spread, despread, cause):
    precoder = type("Mine", (), {"spread": staticmethod(spread), "despread": staticmethod(despread)})
    with pytest.raises(PluginError, match=f"^The precoder Mine .*({cause})"):
        testbed.run({}, tmp_path / "store", LINK | {"frame.waveforms": [precoder]})
    assert not (tmp_path / "store").exists()


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("absent.py:detect", "absent.py:detect cannot be read: No such file"),
        ("mine.py:detekt", "has no detekt. The nearest is detect"),
        ("mine.py", 'must also name the function or class in that file, as in "mine.py:NAME"'),
        ("mine.py:NUMBER", "must be a function, and its type is int"),
        ("no_such_package.module:detect", "is in no installed package"),
        ("my file:detect", "is not a plug-in"),
        ("epp", 'or a plug-in as FILE.py:NAME. Did you mean "ep"'),
        (["mine.py:detect", "other/mine.py:detect"], "would both be called detect"),
    ],
)
def test_a_wrong_reference_is_named(tmp_path, monkeypatch, value, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(MATCHED + "NUMBER = 3\n")
    with pytest.raises(InputError, match=cause):
        simulate({"receiver.detector": value})


@pytest.mark.parametrize("workers", ["1", "2"])
def test_an_exception_shows_the_plugins_own_traceback_and_costs_no_capture(tmp_path, workers):
    (tmp_path / "mine.py").write_text("def helper():\n    return 1 / 0\n\ndef detect(link):\n    return helper()\n")
    keys = LINK | {"frames": 24, "receiver.detector": f"{tmp_path}/mine.py:detect"}
    with pytest.raises(PluginError) as caught:
        testbed.run({}, tmp_path / "store", keys, workers=int(workers))
    lines = str(caught.value).splitlines()
    assert lines[0] == f"The detector {tmp_path}/mine.py:detect failed."
    assert [line.split(", ", 1)[1] for line in lines if line.startswith("  File")] == [
        "line 5, in detect",
        "line 2, in helper",
    ]
    assert Store.open(tmp_path / "store").capture_count == 3
    (tmp_path / "mine.py").write_text(MATCHED)
    assert testbed.run({}, tmp_path / "store", keys, resume=True, workers=1).rows[0]["frames"] == 24


def test_what_a_plugin_prints_stays_out_of_the_commands_output(capsys):
    simulate({"receiver.detector": lambda link: print("hello") or (shaped(link), 1)})
    out, err = capsys.readouterr()
    assert (out, "hello" in err) == ("", True)


def test_a_file_that_does_not_compile_shows_its_line(tmp_path):
    (tmp_path / "mine.py").write_text("def detect(link)\n")
    with pytest.raises(PluginError, match=r"(?s)could not be loaded.*line 1.*SyntaxError"):
        simulate({"receiver.detector": f"{tmp_path}/mine.py:detect"})


def test_an_object_that_cannot_be_pickled_runs_here_and_is_named_in_a_worker():
    lock = threading.Lock()

    def locked(link):
        with lock:
            return shaped(link), 1

    assert simulate({"receiver.detector": locked})[0]["detector"] == "locked"
    with pytest.raises(PluginError, match=r"locked cannot be pickled.*workers=1"):
        simulate({"receiver.detector": locked, "frames": 300, "simulate.model": "cells"}, workers=2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_is_found_beside_its_campaign_however_it_was_saved(tmp_path, encoding):
    folder = tmp_path / "plug-ins, ü"
    folder.mkdir()
    (folder / "mine.py").write_text("# Größe\n" + MATCHED, encoding, newline="\r\n")
    (folder / "campaign.toml").write_text('[receiver]\ndetector = "mine.py:detect"\n')
    assert load_campaign(folder / "campaign.toml").receiver.detector == f"{folder}/mine.py:detect"
    rows = testbed.simulate(folder / "campaign.toml", LINK, workers=1).rows
    assert counts(rows) == counts(
        testbed.simulate(
            {},
            [f"receiver.detector={folder}/mine.py:detect", *(f"{k}={v}".replace("'", '"') for k, v in LINK.items())],
            workers=1,
        ).rows
    )


def test_a_module_and_an_entry_point_name_a_plugin(tmp_path, monkeypatch):
    (tmp_path / "labkit.py").write_text(MATCHED)
    (tmp_path / "labkit-1.dist-info").mkdir()
    (tmp_path / "labkit-1.dist-info/METADATA").write_text("Name: labkit\nVersion: 1\n")
    (tmp_path / "labkit-1.dist-info/entry_points.txt").write_text("[otfs_testbed.plugins]\nlab-mf = labkit:detect\n")
    monkeypatch.syspath_prepend(tmp_path)
    rows = simulate({"receiver.detector": ["labkit:detect", "lab-mf"], "receiver.iterations": 1})
    assert [(row["detector"], row["bit_errors"]) for row in rows] == [
        (name, rows[0]["bit_errors"]) for name in ("detect", "lab-mf")
    ]


@pytest.mark.parametrize("edited", ["mine.py", "scales.py"])
def test_a_decoding_is_not_reused_once_the_source_has_changed(tmp_path, edited):
    (tmp_path / "scales.py").write_text("SIGN = +1\n")
    (tmp_path / "mine.py").write_text("from scales import SIGN\n" + MATCHED.replace("return x", "return +1 * SIGN * x"))
    store, keys = tmp_path / "store", {"receiver.detector": f"{tmp_path}/mine.py:detect"}
    testbed.run({}, store, LINK, decode=False)

    def interrupt(*_):
        raise KeyboardInterrupt

    for name in (None, "kept"):
        with pytest.raises(KeyboardInterrupt):  # It leaves a checkpoint of the whole store.
            testbed.decode(store, keys, workers=1, name=name, progress=interrupt)
    before = (tmp_path / edited).read_text()
    (tmp_path / edited).write_text(before.replace("+1", "-1"))
    assert all(testbed.decode(store, keys, workers=1, name=name).rows[0]["ber"] > 0.3 for name in (None, "kept"))
    (tmp_path / edited).write_text(before)
    assert testbed.decode(store, keys, workers=1).rows[0]["ber"] < 0.1
    assert len(list_decodings(store)) == 3


def lmmse(link, unbiased=True):
    matrices = np.stack([link.matrix(frame) for frame in range(len(link.y))])
    errors = np.linalg.inv(matrices.conj().swapaxes(1, 2) @ matrices + np.eye(matrices.shape[2]))
    gains = 1 - errors.diagonal(axis1=1, axis2=2).real
    return (errors @ link.adjoint(link.y)[..., None])[..., 0] / (gains if unbiased else 1), 1 / gains - 1


def test_the_check_tells_a_right_plugin_from_the_usual_mistakes(caplog):
    figures = check(lmmse)
    assert figures == pytest.approx(
        {"gain": 1, "error": figures["built_in_error"], "error_over_variance": 1, "built_in_error": figures["error"]},
        rel=0.07,
    )
    with pytest.raises(PluginError, match=r"0\.[67]\d times the sent symbols. They must be unbiased"):
        check(lambda link: lmmse(link, unbiased=False))
    with pytest.raises(PluginError, match=r"(?s)failed.*AttributeError"):
        check(lambda link: lmmse(link) if link.prior is None else link.prior.mean)
    with pytest.raises(PluginError, match="misses the true channel"):
        check(lambda grid: np.ones_like(grid.received))
    assert not caplog.text
    check(lambda link: (lmmse(link)[0], 0.01))
    assert "times as large as the variances" in caplog.text
