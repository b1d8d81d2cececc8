"""The names that `dsp` promises are documented, and their examples run."""

import doctest
import inspect

import pytest

import dsp


def test_each_has_a_docstring_and_the_packages_example_runs():
    assert [name for name in dsp.__all__ if not getattr(dsp, name).__doc__] == []
    failed, tried = doctest.testmod(dsp)
    assert (failed, tried > 10) == (0, True)


@pytest.mark.parametrize("name", ["demap", "dsft", "encode"])
def test_the_examples_in_the_docstrings_run(name):
    failed, tried = doctest.testmod(inspect.getmodule(getattr(dsp, name)))
    assert (failed, tried > 0) == (0, True)
