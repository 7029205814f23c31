"""A demo over ROS: both nodes as processes of their own, and an observer in this one."""
