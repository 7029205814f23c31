# What the planner is doing and, if it holds, why.

# The frame is the planning frame.
std_msgs/Header header
# waiting, idle, following, executing, braking or holding.
string state
# "none", or the cause of a hold in one word, such as leader_stale.
string reason
# The cause, for people.
string detail
# The place in the skill, from 0 to 1.
float64 phase
# The file of the loaded skill.
string skill
# How many obstacles are known.
uint32 obstacles
# Changes whenever the plan does.
uint32 plan_revision
# How many detours have been planned and followed, and how long the last took to find.
uint32 replans
builtin_interfaces/Duration planning_time
# How the last action goal ended, such as "replan: PREEMPTED: a newer goal came".
string last_goal
