import os
import sys
import types

from testbed import workers


def test_work_that_lasts_goes_on_in_workers(monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_A_POOL_S", -1)
    monkeypatch.setattr(workers, "cores", lambda: 2)
    tasks, processes = zip(*workers.ordered_map(lambda _: os.getpid(), range(5)), strict=True)
    assert (tasks, [each == os.getpid() for each in processes]) == ((0, 1, 2, 3, 4), [True] + [False] * 4)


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
