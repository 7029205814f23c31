# Franka's hand under franka_ros2's franka_gripper, for the planner's params_file.
# For a Panda, write panda in place of fr3. See docs/handover.md.
/**:
  ros__parameters:
    gripper.action: franka_gripper/gripper_action
    gripper.joint: fr3_finger_joint1
    # One finger's travel. The driver aborts a goal past the width that it measured on homing,
    # so this stays a little under the nominal 80 mm.
    gripper.open: [0.0395]
    gripper.closed: [0.0]
    gripper.max_effort: 20.0
    # The driver moves the fingers through 80 mm at 0.1 m/s.
    gripper.time: 1.0
