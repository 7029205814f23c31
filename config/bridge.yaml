# The simulated handover and pick, for `ros2 launch` and `nskmp demo` alike. See docs/simulation.md.
/**:
  ros__parameters:
    frame: world
    play_leader: true
    drop_cube: true
    solid_obstacles: false
    planner_rate: 100.0  # Hz
