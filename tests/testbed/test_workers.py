import multiprocessing
import os
import sys
import types

import pytest

from testbed import workers


def test_work_that_lasts_goes_on_in_workers(monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_A_POOL_S", -1)
    monkeypatch.setattr(workers, "cores", lambda: 2)
    tasks, processes = zip(*workers.ordered_map(lambda _: os.getpid(), range(5)), strict=True)
    assert (tasks, [each == os.getpid() for each in processes]) == ((0, 1, 2, 3, 4), [True] + [False] * 4)


@pytest.mark.parametrize("path_grows", [False, True])
def test_workers_that_started_early_do_the_work_unless_they_lack_a_folder(monkeypatch, tmp_path, path_grows):
    monkeypatch.setattr(workers, "cores", lambda: 2)
    others = set(multiprocessing.active_children())
    with workers.starting_early(2, None, "json"):
        early = set(multiprocessing.active_children()) - others
        if path_grows:
            monkeypatch.syspath_prepend(tmp_path)
        seen = [each for _, each in workers.ordered_map(lambda _: (os.getpid(), sys.path), range(4), 2)]
    assert len(early) == 2 and not any(process.is_alive() for process in early)
    for number, path in seen:
        assert (number in {process.pid for process in early}, str(tmp_path) in path) == (not path_grows, path_grows)


def test_early_workers_end_with_a_command_that_fails(monkeypatch):
    monkeypatch.setattr(workers, "cores", lambda: 2)
    others = set(multiprocessing.active_children())
    with pytest.raises(KeyError), workers.starting_early(2, None, "json"):
        raise KeyError
    assert set(multiprocessing.active_children()) <= others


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
