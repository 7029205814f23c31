import threading

from nskmp_ros.common import progress


def test_work_is_announced_and_reported_on_until_it_ends(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_PERIOD", 0.001)
    asked, threads = threading.Semaphore(0), threading.active_count()
    with progress.progress("Counting", lambda: asked.release() or "1 of 2"):
        assert asked.acquire(timeout=60)
    first, second, *_ = capsys.readouterr().err.splitlines()
    assert first == "Counting, once." and second.startswith("Counting: 1 of 2, after ")
    assert threading.active_count() <= threads
