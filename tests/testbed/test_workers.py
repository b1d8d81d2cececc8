import sys
import types

from testbed import workers


def test_on_windows_a_worker_waits_on_its_parents_handle(monkeypatch):
    """There getppid never changes. mypy checks the names and types against the real module's."""
    waits = []
    winapi = types.SimpleNamespace(
        SYNCHRONIZE="synchronize",
        INFINITE="for ever",
        OpenProcess=lambda access, _, number: (access, number),
        WaitForSingleObject=lambda *arguments: waits.append(arguments),
    )
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "_winapi", winapi)
        patch.setattr(sys, "platform", "win32")
        workers._wait_for_end(1234)
    assert waits == [(("synchronize", 1234), "for ever")]
