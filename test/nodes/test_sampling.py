"""A plan that leaves the demonstrations, from the planner to the bridge."""

import pytest

pytest.importorskip("pinocchio")
pytest.importorskip("pybullet")

from benchmarks.arm_world import ROBOTS
from nskmp_interfaces.action import Execute
from nskmp_interfaces.msg import Status
from test.nodes.ros import IN_LOCKSTEP
from test.planning.arm.test_sampling import HOME, WOUND, tool_line


@pytest.mark.slow
def test_a_line_that_the_joints_cannot_follow_is_sampled_driven_and_warned_of(graph, tmp_path):
    tool_line(HOME, WOUND).save(file := tmp_path / "skill.npz")
    robot = dict(zip(("robot", "tip"), ROBOTS["Panda"]))
    statuses = graph.listen(Status, "status")
    graph.start("bridge", control="joints", start_joints=HOME.tolist(), **robot, **IN_LOCKSTEP)
    floor = [0.0, 0.0, 0.0, 0.0, 0.0, 1.0]
    planner = graph.start("planner", skill=file, workspace=floor, use_sim_time=True, **robot)
    graph.wait(lambda: statuses and statuses[-1].state == "idle", "the planner to be ready")
    client = graph.action(Execute, "execute")
    handle = graph.result(graph.inside(client.send_goal_async, Execute.Goal()))
    result = graph.result(graph.inside(handle.get_result_async)).result
    assert result.error_code == result.SUCCESS, result.error_msg
    assert "the plan leaves the demonstrations" in planner.output
