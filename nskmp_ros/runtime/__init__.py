"""What the planner node and replay share: from parameters and messages to a follower, and back."""
