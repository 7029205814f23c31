import os
import signal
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


@pytest.fixture(scope="session")
def data():
    """The real recordings, which are other people's and are not part of the project."""
    folder = Path(os.environ.get("NSKMP_DATA", SHARED / "data"))
    if not folder.is_dir():
        pytest.skip("the real recordings are absent: set NSKMP_DATA to their folder")
    return folder
