"""A planner that starts after `move_group`, over DDS."""

import pytest

pytest.importorskip("moveit_msgs", reason="moveit_msgs cannot be imported: it has no wheels")

from moveit_msgs.msg import AttachedCollisionObject, CollisionObject, PlanningScene
from moveit_msgs.srv import GetPlanningScene
from shape_msgs.msg import SolidPrimitive

from nskmp_ros.nodes.conversions import to_header, to_pose
from test.nodes.planner.rig import Rig


def ball(name, center):
    shape = SolidPrimitive(type=SolidPrimitive.SPHERE, dimensions=[0.04])
    header = to_header(0.0, "world")
    return CollisionObject(header=header, id=name, pose=to_pose(center), primitives=[shape])


def test_it_holds_for_the_whole_scene_and_asks_again_once_it_is_cleared(graph, handover):
    asked = []

    def answer(request, response):
        asked.append(request.components.components)
        response.scene.world.collision_objects = [ball("table", (3, 0, 0))]
        return response

    rig = Rig(graph, *handover).ready()
    diff = PlanningScene(is_diff=True, robot_model_name="arm")
    diff.world.collision_objects = [ball("cup", (4, 0, 0))]
    graph.publisher(PlanningScene, "planning_scene").publish(diff)
    rig.expect_hold("obstacles_stale", "whole scene")
    graph.inside(graph.node.create_service, GetPlanningScene, "get_planning_scene", answer)
    rig.wait(lambda: rig.status.obstacles == 2, "the whole scene")
    rig.expect("none")

    held = AttachedCollisionObject(link_name="world", object=CollisionObject(id="cup"))
    graph.publisher(AttachedCollisionObject, "attached_collision_object").publish(held)
    rig.wait(lambda: rig.status.obstacles == 1, "the cup to leave the world")
    before = len(asked)
    assert rig.trigger("clear_obstacles").success
    rig.wait(lambda: len(asked) > before and rig.status.obstacles == 1, "the scene again")
    rig.expect("none")
    assert set(asked) == {0}
