"""The simulated Panda and the handover, in PyBullet. No ROS and no wall clock."""
