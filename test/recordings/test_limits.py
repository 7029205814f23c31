import sys
import tracemalloc

import pytest

from nskmp_ros import load_demonstrations
from nskmp_ros.recordings import limits
from test.recordings.samples import lines, refusal, write


def peak_bytes(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def calls(action):
    """Count function calls, which grow as time does but do not depend on the machine's load."""
    events = []
    sys.setprofile(lambda *_: events.append(None))
    try:
        action()
    finally:
        sys.setprofile(None)
    return len(events)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(256 * 2**20 + 1)
    assert "limit of 256 MiB" in refusal(path)
    assert peak_bytes(lambda: refusal(path)) < 2**20


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: "t,x\n" + "0,1\n" * (limits.MAX_ROWS + 1000), "2,000,000 rows"),
        (lambda: lines([range(limits.MAX_COLUMNS + 1)] * 3), "5,000 columns"),
        (lambda: "1" * 10**6, "line 1: it is longer than the limit"),
        (lambda: lines([["t", *["x"] * 4000]]) + "0,1\n" * 9000, "32,000,000 values"),
    ],
)
def test_past_a_limit(tmp_path, content, message):
    assert message in refusal(write(tmp_path, content()))


GROWING = {
    "rows": lambda n: [("t", "x", "y"), *((1.7e9 + i / 8, i, -i) for i in range(20 * n))],
    "demonstrations": lambda n: [("demo", "t", "x"), *((i // 4, i, i) for i in range(4 * n))],
    "columns": lambda n: [["t", *(f"c{i}" for i in range(n))], *([i] * (n + 1) for i in range(9))],
}


@pytest.mark.sweep
@pytest.mark.parametrize("what", GROWING)
@pytest.mark.parametrize("cost", [calls, peak_bytes])
def test_ten_times_the_input_costs_about_ten_times_as_much(tmp_path, what, cost):
    small, large = (write(tmp_path, lines(GROWING[what](n)), f"{n}.csv") for n in (50, 500))
    load_demonstrations(large)
    assert cost(lambda: load_demonstrations(large)) < 12 * cost(lambda: load_demonstrations(small))
