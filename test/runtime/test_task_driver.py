"""A task between messages and a gripper, as the planner node and replay assemble it."""

from dataclasses import replace

import numpy as np
import pytest

from nskmp_ros import learn
from nskmp_ros.common.errors import InputError
from nskmp_ros.tasks.handover import Handover, refusal
from nskmp_ros.tasks.handover import Task as Purpose
from nskmp_ros.tasks.load import LoadWatch
from nskmp_ros.teaching.synthetic import synthetic_handovers
from test.perception.messages import array, cloud, detection, detection_array, pose_stamped, tf
from test.runtime.cell import BIN, CUBE, PART, READY, Cell, Desk, part_marker, wall_markers
from test.taught import pick_task


def show_bin_in_tf(desk):
    desk.tf.add(tf("world", "tag_3", BIN[:3], tuple(BIN[3:])), static=True)


def test_a_detected_part_is_no_obstacle_to_its_own_grasp_and_gives_the_load_its_shape():
    desk = Desk(object_frames="bin:=tag_3")
    show_bin_in_tf(desk)
    desk.senses.see_markers(desk.time, array(*wall_markers()))

    def detect():
        pose = desk.cell.part
        part = detection(pose[:3], (0.04, 0.03, 0.02), tuple(pose[3:]), id="17", label="part")
        other = detection((0.2, 0.6, 0.0), id="18", label="mug")
        desk.senses.see_detections(desk.time, detection_array(other, part))

    desk.show = detect
    desk.wait(0.1)
    assert len(desk.senses.obstacles) == 6
    assert desk.run(0, 0).ending.code == "SUCCESS"
    desk.wait(0.5)
    assert desk.cell.is_holding and len(desk.senses.obstacles) == 5
    assert 0.025 < desk.follower.carried.bounding_radius < 0.04
    assert desk.run(1).ending.code == "SUCCESS" and desk.cell.is_part_in_bin
    desk.wait(0.1)
    assert len(desk.senses.obstacles) == 6


@pytest.mark.slow
def test_a_marker_of_the_part_is_no_obstacle_even_if_it_is_left_behind():
    desk = Desk()
    desk.senses.see_markers(desk.time, array(part_marker(PART)))
    assert desk.run(0, 0).ending.code == "SUCCESS"
    run = desk.start(1)
    desk.until(lambda: run.phase > 0.5)
    # A second goal must not take the part's shape from a marker that is now far from it.
    run = desk.start(1)
    desk.until(lambda: run.stage == "moving")
    assert np.linalg.norm(desk.follower.carried.center) < 0.01
    desk.until(lambda: run.ending)
    assert run.ending.code == "SUCCESS" and desk.cell.is_part_in_bin


@pytest.mark.slow
def test_the_taught_unit_need_not_be_the_grippers():
    task = pick_task()
    steps = [replace(step, grip=grip) for step, grip in zip(task.steps, (255.0, 0.0, None))]
    task = replace(task, steps=steps, open_value=0.0, shut_value=255.0)
    desk = Desk(task=task, object_shapes=CUBE)
    assert desk.run().ending.code == "SUCCESS" and desk.cell.is_part_in_bin


@pytest.mark.parametrize("joint", [pytest.param("finger", marks=pytest.mark.slow), ""])
def test_a_load_stays_in_the_gripper_through_a_cancel_and_goals_that_would_open_it(joint):
    desk = Desk(object_shapes=CUBE, **{"gripper.joint": joint})
    run = desk.start()
    desk.until(lambda: run.step == 1 and run.phase > 0.4)
    desk.driver.cancel()
    desk.wait(1.0)
    assert (run.ending.code, run.step) == ("CANCELED", 1)
    assert desk.run().ending.code == desk.run(2).ending.code == "ALREADY_HOLDING"
    taking = refusal(desk.time, Purpose.TAKE, desk.follower, desk.fingers.gripper)
    assert taking.code == "ALREADY_HOLDING"
    assert desk.cell.is_holding and desk.cell.finger_target == 0.0
    assert desk.run(1).ending.code == "SUCCESS" and desk.cell.is_part_in_bin


def test_a_goal_that_comes_while_the_fingers_close_does_not_open_them():
    desk = Desk(object_shapes=CUBE)
    desk.start()
    desk.until(lambda: desk.cell.finger_target == 0.0)
    assert desk.run().ending.code == "ALREADY_HOLDING" and desk.cell.is_holding


def test_the_arm_waits_for_a_slow_gripper_that_is_not_measured():
    desk = Desk(**{"gripper.joint": "", "gripper.time": 3.0})
    run = desk.start()
    desk.until(lambda: desk.cell.finger_target == 0.0)
    joints = desk.cell.joints
    desk.wait(2.9)
    assert desk.cell.joints == pytest.approx(joints, abs=1e-3)
    desk.until(lambda: run.step == 1 and run.phase > 0.1)


def test_a_grasp_that_the_driver_reports_as_failed_ends_the_run_where_it_is():
    desk = Desk(object_shapes=CUBE)
    run = desk.start()
    desk.until(lambda: desk.cell.finger_target == 0.0)
    desk.fingers.gripper.await_result(desk.time)
    desk.wait(1.0)
    assert run.stage == "gripping"
    desk.fingers.gripper.see_result("it was aborted")
    desk.until(lambda: run.ending)
    assert (*run.ending, run.step) == ("GRIPPER_FAILED", "it was aborted", 0)
    assert desk.cell.finger_target == 0.0


def test_a_handover_and_a_task_take_turns_with_one_load():
    def moved(take):
        path = 0.5 * (take.outputs[:, :3] - take.outputs[0, :3]) + (0.5, 0.0, 0.35)
        return replace(take, outputs=path, output_names=("x", "y", "z"))

    takes = synthetic_handovers()
    desk = Desk(skill=learn([moved(each) for each in takes]), autofollow=False)
    run = desk.start()
    desk.until(lambda: run.step == 1 and run.phase > 0.3)
    assert not desk.follower.skill.is_timed
    load = desk.follower.carried
    desk.driver.cancel()
    handover = Handover(desk.time, desk.follower, desk.fingers.gripper, Purpose.GIVE)
    watch = LoadWatch(desk.follower, desk.fingers.gripper, 0.04)
    for _ in range(100):
        desk.tick()
        handover.step(desk.command)
    handover.cancel()
    watch.update(desk.time)
    assert desk.cell.is_holding and desk.follower.carried is load is not None
    assert desk.run(1).ending.code == "SUCCESS" and desk.cell.is_part_in_bin


def test_a_restarted_planner_keeps_its_load_and_can_go_on():
    before = Desk(object_shapes=CUBE)
    run = before.start()
    before.until(lambda: run.step == 1 and run.phase > 0.4)
    desk = Desk(before.cell, object_shapes=CUBE, autorun=True)
    desk.senses.see_markers(desk.time, array(part_marker(desk.cell.part)))
    desk.wait(1.5)
    assert desk.driver.run.ending.code == "ALREADY_HOLDING"
    assert desk.cell.is_holding and not desk.senses.obstacles
    assert desk.run(1).ending.code == "SUCCESS" and desk.cell.is_part_in_bin


def test_fingers_that_stop_short_within_their_tolerance_hold_nothing():
    desk = Desk(**{"gripper.tolerance": 0.15, "gripper.closed": [-0.004] * 2})
    desk.cell.finger = desk.cell.finger_target = 0.0
    desk.wait(0.1)
    assert desk.run(1).ending.code == "NOTHING_GRASPED"
    run = desk.start()
    desk.until(lambda: run.ending or run.stage == "moving")
    assert run.ending is None and desk.cell.finger > 0.035


def test_a_dropped_part_ends_the_run():
    desk = Desk(object_shapes=CUBE)
    run = desk.start()
    desk.until(lambda: run.step == 1 and run.phase > 0.4)
    desk.cell.drop()
    desk.until(lambda: run.ending)
    assert (run.ending.code, run.step) == ("OBJECT_DROPPED", 1)
    assert not desk.fingers.is_loaded(desk.time)


def test_a_frame_that_tf_last_placed_long_ago_is_lost():
    desk = Desk(object_frames="bin:=tag_3")
    show_bin_in_tf(desk)
    desk.tf.add(tf("world", "part", PART[:3], tuple(PART[3:]), desk.time - 5), static=False)
    desk.show = lambda: None
    code, message = desk.run().ending
    assert code == "FRAME_LOST" and "the TF frame part" in message
    assert desk.cell.joints == pytest.approx(READY, abs=1e-6)


def test_a_pose_in_an_unknown_frame_is_the_cause_of_a_lost_object():
    desk = Desk(object_frames="bin:=tag_3")
    show_bin_in_tf(desk)
    pose = pose_stamped(PART[:3], frame="camera")
    desk.show = lambda: desk.senses.see_object_pose(desk.time, pose, "part")
    run = desk.start()
    desk.wait(0.5)
    assert "part was never seen" in desk.command.detail
    desk.until(lambda: run.ending)
    code, message = run.ending
    assert code == "FRAME_LOST" and "frame 'camera' is not connected to 'world'" in message


def test_autorun_waits_for_the_objects_and_begins_again_when_time_goes_back():
    desk = Desk(Cell(), autorun=True)
    desk.show = lambda: None
    desk.wait(2.0)
    assert desk.driver.run is None
    desk.show = desk.show_poses
    desk.wait(0.5)
    first = desk.driver.run
    assert first.stage == "moving"
    desk.time = 50.0
    desk.until(lambda: desk.driver.run is not first and desk.driver.run.phase > 0.5)
    assert first.ending.code == "CANCELED"


@pytest.mark.parametrize(("first", "last"), [(-1, -1), (3, -1), (2, 1), (0, 3), (0, -2)])
def test_steps_that_the_task_does_not_have_are_refused(first, last):
    with pytest.raises(InputError, match="step"):
        Desk().driver.steps(first, last)


def test_a_cloud_counts_all_along_a_step_but_not_on_the_part():
    desk = Desk(object_shapes=CUBE, **{"cloud.reach": 0.15})
    cube = np.stack(np.meshgrid(*[np.linspace(-0.02, 0.02, 5)] * 3), axis=-1).reshape(-1, 3)
    speck = np.array([[0.63, -0.31, 0.03]])
    show = desk.show

    def show_cloud_too():
        show()
        if round(100 * desk.time) % 10 == 0:
            desk.senses.see_cloud(desk.time, cloud(np.vstack([PART[:3] + cube, speck])))

    desk.show = show_cloud_too
    run = desk.start(0, 0)
    desk.until(lambda: run.stage == "moving")
    desk.wait(0.2)
    (box,) = desk.senses.obstacles
    assert box.distance(speck)[0] <= 0 and desk.cell.tool[2] > 0.3
    desk.until(lambda: run.ending)
    assert run.ending.code == "SUCCESS" and desk.cell.is_holding
