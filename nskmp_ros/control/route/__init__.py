"""Step 3, the route: from a reference to joints that lead round the obstacles. See `step.py`."""
