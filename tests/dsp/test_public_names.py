"""The names that `dsp` promises are documented, and their examples run."""

import doctest
import inspect
from pathlib import Path

import pytest

import dsp

PAGE = Path(__file__).parents[2] / "docs" / "dsp.md"


def test_the_page_names_each_and_its_examples_run():
    assert [name for name in dsp.__all__ if f"`{name}`" not in PAGE.read_text()] == []
    failed, tried = doctest.testfile(str(PAGE), module_relative=False)
    assert (failed, tried > 10) == (0, True)


@pytest.mark.parametrize("name", ["demap", "dsft", "encode"])
def test_the_examples_in_the_docstrings_run(name):
    failed, tried = doctest.testmod(inspect.getmodule(getattr(dsp, name)))
    assert (failed, tried > 0) == (0, True)
