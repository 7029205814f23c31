import numpy as np
import pytest

from nskmp_ros.geometry.obstacles import Box, Cylinder, Sphere
from nskmp_ros.sim.world import GREEN


def test_an_arm_at_rest_touches_nothing(make_world, stage):
    assert make_world(stage).contacts() == []


def test_any_link_reports_its_contact(make_world):
    world = make_world()
    elbow = world.bullet.getLinkState(world.follower.body, 3)[4]
    world.set_obstacles({"ball": Sphere(elbow, 0.04), "far": Sphere([5, 5, 5], 0.1)})
    contacts = world.contacts()
    assert {contact.other for contact in contacts} == {"ball"}
    assert "panda_link4" in {contact.link for contact in contacts}
    assert all(contact.depth > 0 and contact.force == 0 for contact in contacts)


@pytest.mark.parametrize(
    "make",
    [
        lambda top: Sphere(top - [0, 0, 0.3], 0.3),
        lambda top: Box(top - [0, 0, 0.05], [0.1, 0.3, 0.3], [0, 1, 0, 1]),
        lambda top: Cylinder(top - [0, 0, 0.05], 0.15, 0.1),
    ],
)
def test_shapes_have_their_size_and_move_and_leave(make_world, make):
    world = make_world()
    world.follower.put_tip(tip := np.array([0.6, 0.0, 0.4]), np.array([1.0, 0, 0, 0]))
    for gap in (0.05, 0.1):
        world.set_obstacles({"it": make(tip - [0, 0, gap])})
        # The fingers end 7 mm past the tip, and 4 cm to its sides.
        assert world.link_clearance("it") == pytest.approx(gap - 0.007, abs=0.004)
    bodies = world.bullet.getNumBodies()
    world.set_obstacles({})
    assert world.bullet.getNumBodies() == bodies - 1


def test_a_resized_obstacle_is_rebuilt(make_world):
    world = make_world()
    for radius, touches in ((0.05, False), (0.6, True), (0.05, False)):
        world.set_obstacles({"ball": Sphere([0.8, 0, 0.5], radius)})
        assert bool(world.contacts()) == touches


@pytest.mark.parametrize("solid", [False, True])
def test_only_a_solid_obstacle_stops_the_arm(make_world, solid):
    world = make_world(solid=solid)
    tip, orientation = world.follower.pose()
    world.set_obstacles({"table": Box(tip - [0, 0, 0.15], [0.3, 0.3, 0.2])})
    for _ in range(100):
        world.follower.servo(tip - [0, 0, 0.08], orientation)
        world.step()
    assert tip[2] - world.follower.pose()[0][2] == pytest.approx(0.043 if solid else 0.08, abs=0.01)
    assert (max(contact.force for contact in world.contacts()) > 1) == solid


def test_a_snapshot_puts_another_world_in_the_same_state(make_world, stage):
    worlds = [make_world(stage) for _ in range(2)]
    for world in worlds:
        world.add(Sphere([0, 0, 1], 0.05), GREEN, mass=1.0)
    for _ in range(20):
        worlds[0].leader.track(np.zeros(7))
        worlds[0].step()
    snapshot = worlds[0].snapshot()
    assert worlds[1].snapshot() != snapshot
    worlds[1].restore(snapshot)
    assert worlds[1].snapshot() == snapshot
