from contextlib import ExitStack, closing

import pytest

pytest.importorskip("pybullet")

from nskmp_ros.sim.stage import Stage, set_stage
from nskmp_ros.sim.world import World
from test.taught import synthetic_skill


@pytest.fixture(scope="package")
def skill():
    return synthetic_skill("handovers")


@pytest.fixture(scope="package")
def stage(skill):
    return set_stage(skill)


@pytest.fixture
def make_world():
    with ExitStack() as stack:
        yield lambda stage=None, **options: stack.enter_context(
            closing(World(stage or Stage(), **options))
        )
