import os
import signal
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"

# A shell's background job ignores Ctrl-C, and so would every process that a test stops with it.
signal.signal(signal.SIGINT, signal.default_int_handler)

# The cores go to tests that run side by side. Idle BLAS threads would spin on them.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark as slow those cases of a sweep that `make test` leaves out.

    Tests that start processes are the longest, and go first so that no core ends up alone.
    """
    items.sort(key=lambda item: not {"nodes", "viewer"} & set(item.path.parts))
    cases = Counter()
    for item in items:
        if sweep := item.get_closest_marker("sweep"):
            number = cases[item.function]
            cases[item.function] += 1
            if number % sweep.kwargs.get("every", number + 1):
                item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def data():
    """The real recordings, which are other people's and are not part of the project."""
    folder = Path(os.environ.get("NSKMP_DATA", SHARED / "data"))
    if not folder.is_dir():
        pytest.skip("the real recordings are absent: set NSKMP_DATA to their folder")
    return folder
