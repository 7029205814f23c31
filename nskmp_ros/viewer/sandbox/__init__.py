"""The real follower on an ideal robot, among things that a user drags about."""
