"""An `otfs` that starts at once. Loading the libraries and the kernels takes longer than most tests' commands do.

One process loads them, and forks for each command. The `otfs` that it writes hands over its arguments, folder,
environment and standard streams, passes signals on, and exits as the command did. A report's PDF files stay empty,
since they take half of its time, and nothing is synced. Tests marked `cold` run the real thing.
"""

import gc
import json
import os
import select
import signal
import socket
import sys
import threading
from pathlib import Path

CLIENT = """#!{python} -IS
import json, os, signal, socket, sys
line = socket.socket(socket.AF_UNIX)
line.connect({address!r})
socket.send_fds(line, [b"."], [0, 1, 2])
line.sendall(json.dumps([sys.argv[1:], os.getcwd(), dict(os.environ)]).encode() + b"\\n")
answers = line.makefile()
command = int(answers.readline())
for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
    signal.signal(number, lambda number, _: os.kill(command, number))
sys.exit(int(answers.readline()))
"""


def load(folder):
    import testbed
    from testbed.cli import app  # noqa: F401
    from testbed.reporting import write_ber_figure
    from testbed.reporting.page import rendering

    write_ber_figure(
        testbed.run({"frames": 2, "channel": {"ebn0_db": 4}}, folder / "store", workers=1), folder / "a.png"
    )
    testbed.export_store(folder / "store", folder / "a.sigmf")
    rendered = rendering.rendered
    rendering.rendered = lambda figure, kind, **rest: b"" if kind == "pdf" else rendered(figure, kind, **rest)
    os.fsync = lambda _: None
    gc.freeze()


def serve(folder):
    """Returns only in a new process, which is set up for one command. The server ends with its standard input."""
    listener, client = socket.socket(socket.AF_UNIX), folder / "otfs"
    listener.bind(address := str(folder / "socket"))
    listener.listen()
    client.write_text(CLIENT.format(python=sys.executable, address=address))
    client.chmod(0o755)
    print("ready", flush=True)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while listener in select.select([listener, sys.stdin], [], [])[0]:
        line, _ = listener.accept()
        if not os.fork():
            listener.close()
            return watch(line)
        line.close()
    os._exit(0)


def watch(line):
    """Start the command and tell the client how it ended. If the client is killed, so is the command."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    streams = socket.recv_fds(line, 1, 3)[1]
    arguments, folder, environment = json.loads(line.makefile().readline())
    if command := os.fork():
        threading.Thread(target=lambda: line.recv(1) or os.kill(command, signal.SIGKILL), daemon=True).start()
        line.sendall(b"%d\n" % command)
        line.sendall(b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(command, 0)[1]))
        os._exit(0)
    line.close()
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv[1:] = arguments


if __name__ == "__main__":
    from testbed.cli import main

    load(Path(sys.argv[1]))
    serve(Path(sys.argv[1]))
    main()
