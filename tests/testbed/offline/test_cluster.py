"""A real Dask scheduler with two worker processes, and an S3 server, all on 127.0.0.1."""

import os
import subprocess
import sys
import uuid
from contextlib import ExitStack
from pathlib import Path

import pytest

import testbed
from testbed.offline import frames
from tests.campaigns import counts

pytestmark = pytest.mark.isolated

EXAMPLES = Path(__file__).parents[3] / "examples" / "plugins"
KEYS = {"frames": 128, "frame.burst_frames": 8, "channel.ebn0_db": 6, "impairments.adc_bits": 12}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return testbed.run({}, tmp_path_factory.mktemp("cluster") / "store", KEYS, workers=1)


@pytest.fixture
def bucket(original, monkeypatch):
    import s3fs
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.get_host_and_port()[1]}")
    for name in ("ACCESS_KEY_ID", "SECRET_ACCESS_KEY"):
        monkeypatch.setenv(f"AWS_{name}", "dummy")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    s3fs.S3FileSystem.clear_instance_cache()
    files, root = s3fs.S3FileSystem(), Path(original.location)
    name = f"lab-{uuid.uuid4().hex}"  # Every moto server in one process has the same buckets.
    files.mkdir(name)
    stored = [file for file in root.rglob("*") if file.is_file() and original.decoding not in file.parts]
    files.pipe({f"{name}/night/{file.relative_to(root)}": file.read_bytes() for file in stored})
    yield f"s3://{name}/night"
    s3fs.S3FileSystem.clear_instance_cache()
    server.stop()


@pytest.fixture
def cluster(bucket, tmp_path, monkeypatch):
    """The scheduler's address, its process and those of the workers, which inherit the bucket's address."""
    from distributed import Client

    monkeypatch.setattr(frames, "_BATCH_SAMPLES", 50_000)  # One capture, so there are 16 tasks.
    with ExitStack() as stack:

        def start(kind, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.dask_{kind}", "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", "scheduler.json", *arguments]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, env=os.environ))
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        workers = [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with Client(scheduler_file=str(tmp_path / "scheduler.json"), timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, scheduler, workers


def test_a_cluster_gives_the_single_process_counts_even_when_a_worker_is_killed(original, bucket, cluster, tmp_path):
    address, scheduler, workers = cluster
    assert testbed.decode(bucket, scheduler=address, out=tmp_path / "results").rows == original.rows
    assert counts(testbed.simulate({}, KEYS, scheduler=address).rows) == counts(testbed.simulate({}, KEYS).rows)

    def matched_filter(link):  # It has no file that a worker could import.
        return link.adjoint(link.y) / abs(link.y).var(axis=1, keepdims=True), 1

    keys = {"receiver.detector": matched_filter, "receiver.estimator": f"{EXAMPLES}/smoothing.py:estimate"}
    theirs = testbed.decode(original.location, keys, scheduler=address).rows
    assert theirs == testbed.decode(original.location, keys, workers=1).rows

    def kill_one(done, *_):
        if done >= 4:
            workers[0].kill()

    assert testbed.decode(original.location, scheduler=address, progress=kill_one).rows == original.rows
    assert (workers[0].wait(), workers[1].poll()) == (-9, None)

    with pytest.raises(testbed.OtfsError, match=f"scheduler at {address} was lost"):
        testbed.decode(original.location, scheduler=address, progress=lambda *_: scheduler.kill())


def test_an_s3_store_decodes_here_too(original, bucket, tmp_path):
    assert testbed.decode(bucket, out=tmp_path / "results", workers=1).rows == original.rows


def test_a_wrong_scheduler_is_a_clear_error(original):
    with pytest.raises(testbed.OtfsError, match="No Dask scheduler"):
        testbed.decode(original.location, scheduler="nonsense://127.0.0.1:1")
