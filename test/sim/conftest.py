from contextlib import ExitStack, closing

import pytest

from nskmp_ros.teaching.learning import learn
from nskmp_ros.teaching.synthetic import synthetic_handovers

pytest.importorskip("pybullet")

from nskmp_ros.sim.stage import Stage, set_stage
from nskmp_ros.sim.world import World


@pytest.fixture(scope="package")
def skill():
    return learn(synthetic_handovers())


@pytest.fixture(scope="package")
def stage(skill):
    return set_stage(skill)


@pytest.fixture
def make_world():
    with ExitStack() as stack:
        yield lambda stage=None, **options: stack.enter_context(
            closing(World(stage or Stage(), **options))
        )
