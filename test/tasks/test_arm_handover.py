"""Handovers of a whole arm, which has a load's shape and a person's distance to mind."""

import numpy as np
import pytest

from nskmp_ros import Sphere
from nskmp_ros.control import Gripper, Handover
from nskmp_ros.tasks.load import LoadWatch
from test.control.arm.rig import Rig


def onward(rig):
    """Return the unit vector from the robot's end to the giver's hand."""
    gap = rig.skill.inputs[-1] - rig.skill.positions()[-1]
    return gap / np.linalg.norm(gap)


@pytest.mark.sweep
@pytest.mark.parametrize("is_followed", [False, True])
def test_it_leaves_a_giver_whose_torso_is_close_slowly_and_coming_no_nearer(is_followed):
    rig, gripper = Rig("offers"), Gripper(0.3)
    home, torso = rig.tick().position, rig.skill.inputs[-1] + 0.4 * onward(rig)
    handover, way_back = Handover(rig.time, rig.follower, gripper), []
    while handover.stage != "done":
        if is_followed and handover.stage == "returning":
            torso = torso - 0.001 * onward(rig)
        rig.follower.see_person(rig.time, [torso])
        handover.step(command := rig.run(0.01, to=min(rig.phase + 0.007, 1.0)))
        way_back += [command] * (handover.stage == "returning")
        assert rig.time < 20, command
    assert handover.result.code == "SUCCESS" and np.linalg.norm(rig.last.position - home) < 0.002
    assert max(np.linalg.norm(command.velocity) for command in way_back[:50]) < 0.2
    assert np.diff([command.position @ onward(rig) for command in way_back]).max() < 1e-4


def test_a_load_that_it_did_not_see_taken_is_kept_clear_as_a_bar_to_the_givers_hand():
    rig, gripper = Rig("offers"), Gripper(is_measured=True)
    watch = LoadWatch(rig.follower, gripper, width=0.04)
    rig.tick()
    gripper.see(rig.time, 0.4)
    watch.update(rig.time)
    # No link would come near this ball, and the middle of such a bar would go through it.
    half = (rig.skill.inputs[-1] - rig.skill.positions()[-1]) / 2
    rig.see(ball := Sphere(rig.skill.positions()[-1] + half, 0.02))
    rig.run(1.5, to=1.0)
    assert rig.run(1.0).state == "holding" and "held object" in rig.last.detail
    assert min(ball.distance(command.position[None] + half)[0] for command in rig.commands) > 0.04
    gripper.see(rig.time, 1.0)
    watch.update(rig.time)
    assert rig.run(3.0).reason == "none" and rig.follower.carried is None
