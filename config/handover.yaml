# For both nodes of the simulated handover, after their own files. See docs/simulation.md.
/**:
  ros__parameters:
    # The bridge's clock waits for the planner, so a slow machine only slows the handover down.
    use_sim_time: true
