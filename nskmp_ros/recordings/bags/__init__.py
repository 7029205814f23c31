"""ROS bags: opening one, and turning its topics and its TF frames into columns."""
