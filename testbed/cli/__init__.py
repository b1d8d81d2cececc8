"""The `otfs` command. Modules here import the library inside their functions, which keeps `otfs --help` quick."""

from testbed.cli.app import main

__all__ = ["main"]
