from typing import NamedTuple

import pytest

from nskmp_ros.teaching import synthetic
from nskmp_ros.teaching.learning import learn
from test.nodes.ros import Graph

pytest.importorskip("rclpy")
pytest.importorskip("nskmp_interfaces.msg")


class Saved(NamedTuple):
    skill: object
    file: object


def _saved(folders, demonstrations):
    skill, file = learn(demonstrations, meet=False), folders.mktemp("skill") / "skill.npz"
    skill.save(file)
    return Saved(skill, file)


@pytest.fixture(scope="session")
def handover(tmp_path_factory):
    return _saved(tmp_path_factory, synthetic.synthetic_handovers())


@pytest.fixture(scope="session")
def pouring(tmp_path_factory):
    return _saved(tmp_path_factory, synthetic.synthetic_pouring())


@pytest.fixture(scope="session")
def letter(tmp_path_factory):
    return _saved(tmp_path_factory, synthetic.synthetic_letter())


@pytest.fixture(scope="module")
def shared_rig(tmp_path_factory, handover):
    from test.nodes.planner.rig import Rig

    with Graph(tmp_path_factory.mktemp("graph")) as graph:
        yield Rig(graph, *handover).ready()


@pytest.fixture
def rig(shared_rig):
    """A planner that follows a leader. Whatever a test does, it must survive without errors."""
    known = len(shared_rig.process.output)
    yield shared_rig.renew()
    assert shared_rig.process.running
    assert "[ERROR]" not in shared_rig.process.output[known:]
    assert "Traceback" not in shared_rig.process.output[known:]
    assert "internal_error" not in shared_rig.process.output[known:]
