"""Python looks in a script's or notebook's folder first, so a user's file can hide one of our packages."""

from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("dsp", "captures", "calibration")


def refuse_shadowing() -> None:
    """Only looks for the packages, so the user's file is not run."""
    for name in _PACKAGES:
        spec, ours = find_spec(name), Path(__file__).parents[1] / name / "__init__.py"
        if spec is None or (spec.origin and Path(spec.origin).resolve() == ours.resolve()):
            continue
        place = next(iter(spec.submodule_search_locations or ()), spec.origin)
        raise ImportError(
            f"{place} shadows the package {name}, which is a part of otfs-testbed. Rename it, to my_{name} for "
            "example, or work in another folder. In a notebook, restart the kernel afterwards.",
            name=name,
        )
