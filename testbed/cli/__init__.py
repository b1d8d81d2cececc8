"""The `otfs` command.

`app` registers one function for each command. It parses its `options`, calls the library and shows the result through
`output`; `failures` turns an error into one message. Modules here import the library inside their functions, which
keeps `otfs --help` quick.
"""

import atexit
import gc
import sys
from collections.abc import Sequence

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command and exit: with 0 when done, 2 for bad input and 1 for any other failure."""
    if arguments is None:
        # The process is ours. Searching the libraries' many objects for cycles would take a third of a short command.
        gc.set_threshold(*gc.get_threshold()[:2], 100)
        atexit.register(gc.freeze)
    try:  # The imports are in here, since Ctrl-C may come while they load.
        from testbed.cli.stopping import stopping_tidily

        with stopping_tidily():
            from testbed.cli.app import run_command

            run_command(sys.argv[1:] if arguments is None else arguments)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        raise SystemExit(1) from None
