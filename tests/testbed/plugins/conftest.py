import shutil
from pathlib import Path

import pytest


@pytest.fixture
def examples(tmp_path):
    """A copy of the example plug-ins, in the folder where `otfs` runs."""
    return shutil.copytree(Path(__file__).parents[3] / "examples" / "plugins", tmp_path, dirs_exist_ok=True)
