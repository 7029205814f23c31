import pytest

from benchmarks.baselines.model import PaperModel
from nskmp_ros.teaching.synthetic import synthetic_handovers, synthetic_letter


@pytest.fixture(scope="session")
def letter():
    return synthetic_letter()


@pytest.fixture(scope="session")
def letter_model(letter):
    return PaperModel.fit(letter)


@pytest.fixture(scope="session")
def handover_model():
    return PaperModel.fit(synthetic_handovers())
