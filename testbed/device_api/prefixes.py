"""Where C libraries may lie that the system's loader does not find."""

import os
import sys
from pathlib import Path


def environment_prefixes() -> list[Path]:
    """This Python's own folder, that of the Python behind a virtual environment, and the active conda environment."""
    folders = sys.prefix, sys.base_prefix, os.environ.get("CONDA_PREFIX")
    return [Path(folder) for folder in dict.fromkeys(folders) if folder]


def environment_libraries(*patterns: str) -> list[str]:
    """The files under those prefixes that match, in the order of the prefixes."""
    return [
        str(path) for prefix in environment_prefixes() for pattern in patterns for path in sorted(prefix.glob(pattern))
    ]
