import pytest

from nskmp_ros import learn
from nskmp_ros.teaching.synthetic import synthetic_handovers, synthetic_letter, synthetic_pouring


@pytest.fixture(scope="session")
def letter():
    return learn(synthetic_letter())


@pytest.fixture(scope="session")
def pouring():
    return learn(synthetic_pouring())


@pytest.fixture(scope="session")
def handover():
    return learn(synthetic_handovers())
