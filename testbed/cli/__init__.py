"""The `otfs` command.

`app` registers one function for each command. It parses its `options`, calls the library and shows the result through
`output`; `failures` turns an error into one message. Modules here import the library inside their functions, which
keeps `otfs --help` quick.
"""

from testbed.cli.app import main

__all__ = ["main"]
