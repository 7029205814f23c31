import os
import time
from contextlib import closing

import pytest

from nskmp_ros.common.errors import InputError
from nskmp_ros.nodes.planner.worker import Worker
from test.nodes.ros import DEADLINE, wait_until


def tell_pid(cancelled):
    return os.getpid()


def refuse(cancelled):
    raise InputError("no")


class Endless:
    def __init__(self, flag):
        self.flag = flag

    def __call__(self, cancelled):
        self.flag.touch()
        while not cancelled():
            time.sleep(0.01)


def test_searches_run_in_one_other_process_that_outlives_errors_and_cancels(tmp_path):
    with closing(Worker()) as worker:
        pid = worker.submit(tell_pid).result(DEADLINE)
        with pytest.raises(InputError, match="no"):
            worker.submit(refuse).result(DEADLINE)
        running, queued = (worker.submit(Endless(tmp_path / name)) for name in "ab")
        wait_until((tmp_path / "a").exists)
        assert queued.cancel() and running.cancel()
        assert worker.submit(tell_pid).result(DEADLINE) == pid != os.getpid()
        assert not (tmp_path / "b").exists()
        worker.submit(Endless(tmp_path / "c"))
        wait_until((tmp_path / "c").exists)
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)
