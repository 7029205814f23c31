# A Robotiq 2F-85 under ros2_robotiq_gripper, for the planner's params_file.
# For a 2F-140, the joint is finger_joint, and it is closed at 0.695. See docs/handover.md.
/**:
  ros__parameters:
    gripper.action: robotiq_gripper_controller/gripper_cmd
    gripper.joint: robotiq_85_left_knuckle_joint
    gripper.open: [0.0]
    gripper.closed: [0.7929]
    # The controller takes its goal as reached within 0.02 rad, which is 2.5% of the stroke.
    gripper.tolerance: 0.03
    gripper.time: 1.0
