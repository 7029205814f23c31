import pytest


@pytest.fixture(scope="module")
def panda():
    return pytest.importorskip("test.robot.arms").robot()
