"""A store keeps a record of its plug-ins, and never runs one."""

import hashlib

import pytest

import testbed
from captures import Store
from testbed import InputError
from tests.campaigns import SMALL, counts

LINK = SMALL | {"frames": 16, "channel.ebn0_db": [4, 8]}
PLUGINS = {
    "receiver.detector": ("lmmse.py", "detect", lambda own: [own, "mmse"]),
    "receiver.estimator": ("smoothing.py", "estimate", lambda own: own),
    "frame.waveforms": ("dft_spread.py", "DftSpread", lambda own: ["ofdm", own]),
}


def interrupt(*_):
    raise KeyboardInterrupt


def made(folder, key, **more):
    """A store made with the key's example. Its file is then replaced by one that leaves a mark when it runs.

    The same run is also begun in the store "begun", and interrupted after its first capture.
    """
    file, name, value = PLUGINS[key]
    keys = LINK | more | {key: value(f"{folder / file}:{name}")}
    results = testbed.run({}, folder / "store", keys, workers=1)
    with pytest.raises(KeyboardInterrupt):
        testbed.run({}, folder / "begun", keys, progress=interrupt)
    source = (folder / file).read_text()
    (folder / "moved.py").write_text(source)
    (folder / file).write_text(f"open({str(folder / 'mark')!r}, 'w').close()\n{source}")
    return results, source, {key: value(f"{folder / 'moved.py'}:{name}")}


@pytest.mark.parametrize("key", PLUGINS)
def test_no_command_runs_a_stores_plugin(examples, key, caplog, unsaved):
    results, source, naming = made(examples, key)
    store = examples / "store"
    (record,) = Store.open(store).metadata["plugins"]
    assert (record["name"], record["source"]) == (PLUGINS[key][1], source)
    assert record["sha256"] == hashlib.sha256(source.encode()).hexdigest()

    page = testbed.report(store, simulated=True, workers=1).read_text()
    assert f"A report runs no plug-in. The error rates are those of {PLUGINS[key][1]}" in page
    assert testbed.verify_store(store) == []
    testbed.describe_store(store)
    testbed.export_store(store, examples / "all.sigmf")
    testbed.import_recording(examples / "all.sigmf", examples / "imported")
    commands = [
        lambda: testbed.decode(store, workers=1),
        lambda: testbed.decode(store, {"receiver.iterations": 1}, workers=1),
        lambda: testbed.decode(examples / "imported", workers=1),
        lambda: testbed.run(None, store, resume=True, workers=1),
        lambda: testbed.export_store(store, examples / "channels.npz", what="channels"),
        lambda: next(iter(testbed.frames(store))),
    ]
    for command in commands:
        caplog.clear()
        if key == "frame.waveforms":
            with pytest.raises(InputError, match=f"never runs code.*--set {key}=ofdm,"):
                command()
        else:
            assert "detect" not in {row["detector"] for row in getattr(command(), "rows", ())}
            assert f"--set {key}={examples}" in caplog.text
    assert not (examples / "mark").exists()

    assert counts(testbed.decode(store, naming, workers=1).rows) == counts(results.rows)
    assert next(iter(testbed.frames(store, naming)))["received"].size
    assert not (examples / "mark").exists()
    testbed.decode(store, {key: PLUGINS[key][2](record["reference"])}, workers=1)
    assert (examples / "mark").exists()


def test_the_command_line_resumes_without_the_plugin_and_with_it(examples, otfs):
    results, *_ = made(examples, "receiver.detector")
    done = otfs("run", "--out", "begun", "--resume", "--workers", 1, "--json")
    assert counts(done.json["rows"]) == counts([row for row in results.rows if row["detector"] != "detect"])
    assert done.stderr.count("A store never runs code") == 1
    done = otfs(
        "run", "--out", "begun", "--resume", "--set", "receiver.detector=moved.py:detect,mmse", "--workers", 1, "--json"
    )
    assert counts(done.json["rows"]) == counts(results.rows)
    assert not (examples / "mark").exists()


@pytest.mark.parametrize(("key", "more"), [("frame.waveforms", {}), ("receiver.detector", {"frame_errors": 1000})])
def test_captures_that_need_a_plugin_wait_until_it_is_named(examples, key, more):
    results, _, naming = made(examples, key, **more)
    with pytest.raises(InputError, match=f"--set {key}="):
        testbed.run(None, examples / "begun", resume=True)
    assert counts(testbed.run(None, examples / "begun", naming, resume=True, workers=1).rows) == counts(results.rows)
    assert not (examples / "mark").exists()


def test_another_precoder_of_the_same_name_is_refused(examples):
    _, source, naming = made(examples, "frame.waveforms")
    (examples / "moved.py").write_text(source.replace("axis=-1", "axis=-2"))
    for command in (testbed.decode, lambda store, keys: testbed.run(None, store, keys, resume=True)):
        with pytest.raises(InputError, match="is not the one that made the frames"):
            command(examples / "store", naming)


def test_a_swept_estimator_that_is_left_out_takes_its_points_with_it(examples):
    keys = LINK | {"receiver.estimator": ["slepian", lambda grid: grid.received], "receiver.iterations": 1}
    assert {
        row["point"]["receiver.estimator"] for row in testbed.run({}, examples / "store", keys, workers=1).rows
    } == {"slepian", "lambda"}
    assert {row["point"]["receiver.estimator"] for row in testbed.decode(examples / "store", workers=1).rows} == {
        "slepian"
    }
