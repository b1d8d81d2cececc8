import pytest

import testbed

CAMPAIGN = {
    "frames": 24,
    "frame": {"burst_frames": 12},
    "impairments": {"cfo_hz": 20e3},
    "sweep": {"channel.ebn0_db": [2, 4, 6]},
}


@pytest.fixture(scope="session")
def measured(tmp_path_factory):
    """A small campaign's store and results. Tests copy the store before they change it."""
    store = tmp_path_factory.mktemp("measured") / "bench.zarr"
    return store, testbed.run(CAMPAIGN, store, workers=1)
