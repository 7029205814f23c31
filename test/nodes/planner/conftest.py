from typing import NamedTuple

import pytest

from test.nodes.ros import Graph
from test.taught import synthetic_skill

pytest.importorskip("rclpy")
pytest.importorskip("nskmp_interfaces.msg")


class Saved(NamedTuple):
    skill: object
    file: object


def _saved(folders, name):
    skill, file = synthetic_skill(name, False), folders.mktemp("skill") / "skill.npz"
    skill.save(file)
    return Saved(skill, file)


@pytest.fixture(scope="session")
def handover(tmp_path_factory):
    return _saved(tmp_path_factory, "handovers")


@pytest.fixture(scope="session")
def pouring(tmp_path_factory):
    return _saved(tmp_path_factory, "pouring")


@pytest.fixture(scope="session")
def letter(tmp_path_factory):
    return _saved(tmp_path_factory, "letter")


@pytest.fixture
def graph(tmp_path):
    """A private graph on simulated time."""
    with Graph(tmp_path, is_simulated=True) as graph:
        yield graph


@pytest.fixture
def plain_graph(tmp_path):
    """One that publishes no clock: it runs on the bridge's, or on real time."""
    with Graph(tmp_path) as graph:
        yield graph


@pytest.fixture(scope="module")
def shared_rig(tmp_path_factory, handover):
    from test.nodes.planner.rig import Rig

    with Graph(tmp_path_factory.mktemp("graph"), is_simulated=True) as graph:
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
