import gc
import subprocess
import sys
import weakref

from nskmp_ros.common.starting import forestall_collection

#: Prints how many collections there were during a start that makes many objects, and just after.
START = """
import gc
from nskmp_ros.common.starting import forestall_collection, seldom_collecting
collections = []
with seldom_collecting():
    gc.callbacks.append(lambda phase, info: collections.append(phase))
    kept = [[] for _ in range(200_000)]
    {}
more = [[] for _ in range(100)]
print(len(collections), gc.get_freeze_count() > len(kept), gc.get_threshold()[0] < len(kept))
"""


def said(last_step):
    command = [sys.executable, "-c", START.format(last_step)]
    return subprocess.check_output(command, text=True, timeout=120).split()


def test_a_start_collects_nothing_and_leaves_no_collection_due():
    assert said("pass") == ["0", "False", "True"]
    assert said("forestall_collection()") == ["0", "True", "True"]


def test_in_a_users_program_garbage_is_collected_and_not_set_aside():
    class Cycle:
        def __init__(self):
            self.itself = self

    frozen = gc.get_freeze_count()
    garbage = weakref.ref(Cycle())
    forestall_collection()
    assert garbage() is None and gc.get_freeze_count() <= frozen
