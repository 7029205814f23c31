"""What the planner tells a page and a bag: its scene, its way ahead and its requests."""

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from std_msgs.msg import String

from nskmp_interfaces.action import Execute
from nskmp_ros.nodes.conversions import to_pose_stamped
from nskmp_ros.runtime.requests import Request
from nskmp_ros.viewer.wire import from_json
from test.nodes.planner.rig import Rig, ball, positions


def test_the_scene_has_the_planners_own_obstacles_and_each_execution_its_whole_way(graph, pouring):
    scenes = graph.listen(String, "planner/scene")
    requests = graph.listen(String, "planner/requests")
    plans = graph.listen(Path, "plan")
    rig = Rig(graph, *pouring).ready()
    client = graph.action(Execute, "execute")

    def shows(condition, what):
        rig.wait(lambda: scenes and condition(from_json(scenes[-1].data)), what)

    def is_whole(path):
        return len(path) > 90 and np.linalg.norm(path[-1] - goal) < 0.006

    rig.put(ball((2.0, 0.0, 0.0), 0.05))
    shows(lambda scene: [shape.radius for shape in scene.obstacles] == [0.05], "the ball")
    assert rig.trigger("clear_obstacles").success
    shows(lambda scene: not scene.obstacles, "the ball to go")

    goal = rig.nominal[-1] + [0.05, 0.0, 0.05]
    pose = to_pose_stamped(graph.now(), "world", goal, pouring.skill.orientations()[-1])
    goals = graph.publisher(PoseStamped, "goal/pose")

    def leads_to_goal(scene):
        goals.publish(pose)  # The first is lost if the planner has yet to discover its publisher.
        return len(scene.path) and is_whole(scene.path)

    def has_whole_plan():
        return any(is_whole(positions(plan.poses)) for plan in plans[known:])

    shows(leads_to_goal, "a way to the goal")
    for _ in range(2):
        known = len(plans)
        assert rig.outcome(rig.send(client, duration=3.0))[1].error_code == Execute.Result.SUCCESS
        rig.wait(has_whole_plan, "a plan of the whole way")
    feedback = []
    handle = rig.send(client, feedback, duration=50.0)
    rig.wait(lambda: feedback, "the goal to be taken up")
    rig.cancel(handle)
    rig.wait(lambda: len(requests) == 5, "the requests")
    asked = [Request.from_json(message.data) for message in requests]
    assert [(each.name, each.duration) for each in asked] == [
        ("clear_obstacles", 0),
        *(("execute", seconds) for seconds in (3, 3, 50)),
        ("cancel", 0),
    ]
