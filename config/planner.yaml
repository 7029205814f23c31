# The planner's settings, for `ros2 launch` and `nskmp demo` alike. docs/ros.md lists them all.
/**:
  ros__parameters:
    autostart: true
    frame: world
    rate: 100.0  # Hz
    margin: 0.02  # m
    max_speed: 1.0  # m/s
    max_acceleration: 4.0  # m/s^2
    leader_timeout: 0.25  # s
    solver: direct
