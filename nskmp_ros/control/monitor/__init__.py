"""Step 1, the monitor: may the robot move, and from which state? `step.py` is its entry."""
