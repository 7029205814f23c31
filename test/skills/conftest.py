import pytest

from test.taught import synthetic_skill


@pytest.fixture(scope="session")
def letter():
    return synthetic_skill("letter")


@pytest.fixture(scope="session")
def pouring():
    return synthetic_skill("pouring")


@pytest.fixture(scope="session")
def handover():
    return synthetic_skill("handovers")
