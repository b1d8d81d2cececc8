"""What the tests of stores and formats share."""

import os

import pytest


@pytest.fixture(autouse=True)
def no_syncs(monkeypatch):
    """A killed process loses nothing that it wrote, so syncs only cost time. Their order has its own test."""
    monkeypatch.setattr(os, "fsync", lambda _: None)
