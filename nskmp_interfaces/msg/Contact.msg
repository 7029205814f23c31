# One link of the simulated follower touching something.

string link
# What it touches: an obstacle as "namespace/id", or the name of another body.
string other
geometry_msgs/Point position
# Metres of penetration.
float64 depth
# Newtons along the normal.
float64 force
