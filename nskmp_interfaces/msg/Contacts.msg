# Everything that the simulated follower has touched since the last message.

std_msgs/Header header
Contact[] contacts
