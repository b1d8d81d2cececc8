"""A store gives the same from a folder, a zip and S3."""

import shutil

import pytest

from captures import DecodingWriter, Store, StoreError
from tests.captures.stores import everything, files, small_store


@pytest.fixture
def path(tmp_path):
    return small_store(tmp_path / "top" / "store")


@pytest.mark.parametrize("depth", [0, 1, 2])
def test_a_zip_with_or_without_top_folders(path, tmp_path, depth):
    archive = shutil.make_archive(tmp_path.parent / f"zip{depth}", "zip", [path, *path.parents][depth])
    assert everything(archive) == everything(path)
    assert Store.open(archive).verify() == []
    with pytest.raises(StoreError, match="elsewhere"):
        DecodingWriter(archive, "d", {})


def test_a_zip_that_was_made_again_is_read_again(path, tmp_path):
    assert Store.open(shutil.make_archive(tmp_path / "a", "zip", path)).verify() == []
    shutil.rmtree(path / "captures/000001")
    assert [damage.capture for damage in Store.open(shutil.make_archive(tmp_path / "a", "zip", path)).verify()] == [1]


def test_reading_writes_nothing(path):
    shutil.rmtree(path / "housekeeping/work")
    before = files(path), sorted(path.rglob("*"))
    assert everything(path) and Store.open(path).verify() == []
    assert (files(path), sorted(path.rglob("*"))) == before


def test_what_is_not_a_store_is_named(path, tmp_path):
    small_store(tmp_path / "top" / "other")
    (tmp_path / "a.dat").write_bytes(b"samples")
    for place, cause in {
        tmp_path / "nowhere": "does not exist",
        tmp_path: "is not a store",
        tmp_path / "a.dat": "otfs import",
        path / "captures": "top folder",
        shutil.make_archive(tmp_path / "two", "zip", path.parent): "several stores",
    }.items():
        with pytest.raises(StoreError, match=cause):
            Store.open(place)


@pytest.mark.isolated
def test_s3(path, monkeypatch):
    import s3fs
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    settings = {
        "ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "ACCESS_KEY_ID": "dummy",
        "SECRET_ACCESS_KEY": "dummy",
        "DEFAULT_REGION": "us-east-1",
        "EC2_METADATA_DISABLED": "true",
    }
    for name, value in settings.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    s3fs.S3FileSystem.clear_instance_cache()
    try:
        bucket = s3fs.S3FileSystem()
        bucket.mkdir("lab")
        for name, content in files(path).items():
            bucket.pipe_file(f"lab/run/{name}", content)
        assert everything("s3://lab/run/") == everything(path)
        bucket.rm_file("lab/run/captures/000001/iq/c.0.0")
        assert [damage.capture for damage in Store.open("s3://lab/run").verify()] == [1]
        with pytest.raises(StoreError, match="not a store"):
            Store.open("s3://lab/other")
        with pytest.raises(StoreError, match="can only be read"):
            DecodingWriter("s3://lab/run", "d", {})
    finally:
        s3fs.S3FileSystem.clear_instance_cache()
        server.stop()
