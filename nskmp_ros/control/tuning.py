"""The follower's tuned values. Those that users set are in `settings.py`.

They trade lateness, smoothness and clearance against one another. None of them can loosen a check
of the shield. The steps share their scales, so that they agree on what counts as near or slow.
"""

import math

# The shared scales

#: In metres: how exactly a timed skill reaches its ends; how exactly a hand, which is never quite
#: still, is met; and how far noise may move a tip or an obstacle.
GOAL_TOLERANCE, FINE_TOLERANCE, COARSE_TOLERANCE = 7e-4, 0.003, 0.01
#: In metres: a link is pushed away by obstacles within the first of their margin, and a robot
#: beyond the second has left its route.
NEAR_DISTANCE, FAR_DISTANCE = 0.04, 0.1
#: Makes an angle of a joint or of the tool comparable with a distance of the tip.
METRES_PER_RADIAN = 0.2
#: As shares of the skill's path: a short stretch, and the lag at which a robot takes a shortcut.
SHORT_PHASE, LATE_PHASE = 0.05, 0.2
#: In seconds: how often checks and short searches are repeated; the time constant with which
#: velocities and changes fade; and how long to wait before trying afresh or giving up.
RECHECK_TIME, FADE_TIME, PATIENCE = 0.1, 0.2, 1.0
#: In m/s: a robot below the first is still, and a hand below the second rests. At the third the
#: robot closes in on a hand or changes its posture.
STILL_SPEED, HAND_REST_SPEED, GENTLE_SPEED = 0.02, 0.05, 0.2

# Inputs

#: The bandwidth of the filter on the leader, in rad/s.
FILTER_BANDWIDTH = 40.0
#: A leader has moved once it is this many times its tracker's noise from where it stood.
NOISE_GATE = 4.0
#: After a glitch, this many seconds of good data must pass before the robot moves again.
SETTLE_TIME = 0.3

# Reference

#: A signal is scaled to span this many metres, and is then treated as a hand that moves so far.
SIGNAL_SPAN = 0.3
#: A robot that has fallen behind the clock catches up at this multiple of its pace.
CATCH_UP_RATIO = 1.3
#: A hand that stops before the first share of its path has not set off. One that stops after the
#: second is offering, and a robot that meets it finishes its own reach.
START_SHARE, OFFER_SHARE = 0.3, 0.5
#: The most that a hand may be turned from the demonstrations, in radians.
MAX_HAND_TURN = math.pi / 2
#: What a hand holds out is taken to be this many metres thick. Once it is held by one end, it may
#: swing in the fingers by this share of its length.
OBJECT_THICKNESS, OBJECT_DROOP = 0.03, 0.2

# Trajectory

#: How quickly a tip turns towards its orientation, and a filter follows a rate, in rad/s.
BANDWIDTH = 16.0
#: The share of the acceleration limit that a timed skill uses in its bends.
BEND_SHARE = 0.35
#: Beside a person, the seconds that are planned for beyond braking itself: the age of the body
#: points, a tick, and the time in which the braking sets in and ends.
REACTION_TIME = 0.13
#: The speed at which a robot leaves a person who is too near, in m/s.
LEAVING_SPEED = 0.2
#: The metres by which it may meanwhile come nearer than it has been.
LEAVING_SLACK = 0.01
