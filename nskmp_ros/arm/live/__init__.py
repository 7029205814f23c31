"""The follower for a whole arm: the control loop's parts, each extended to the joints."""
