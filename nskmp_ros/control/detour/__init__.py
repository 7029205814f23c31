"""Step 3, the detour: from a reference to the joints that lead round the obstacles."""
