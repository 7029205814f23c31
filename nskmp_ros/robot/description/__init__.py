"""Reading a robot's URDF, SRDF and meshes."""
