"""The follower's tuned values, in the order of its steps. Users' own are in `settings.py`.

They trade lateness, smoothness and room against one another. The shield uses none of them.
"""

import math

# Inputs

#: The bandwidth of the filter on the leader, in rad/s.
FILTER_BANDWIDTH = 40.0
#: The tracker's noise is taken to be this many metres at first, and changes by this factor a pose.
FIRST_NOISE, NOISE_LEARNING = 0.001, 1.1
#: Moves below the first multiple of the noise, and speeds below the second a second, are noise.
NOISE_MOVE, NOISE_SPEED = 4.0, 60.0
#: A leader's step of this many metres is never a jump, since two poses may arrive together.
STRIDE = 0.1
#: After a glitch, this many seconds of good data must pass before the robot moves again.
SETTLE_TIME = 0.3
#: A hand rests once it has been slower than the first, in m/s, for the second, in seconds.
REST_SPEED, REST_TIME = 0.05, 0.2
#: A robot that stands may be the first share of `max_lag` from its command. The command for one
#: that does not follow waits the second share from it, to see when it does again.
LAG_TOLERANCE, LAG_PROBE = 0.13, 0.025
#: A robot that has not answered a command within this many seconds, and the delay, has stopped.
PATIENCE = 0.15

# Reference

#: A signal is scaled to span this many metres, and is then treated as a hand that moves so far.
SIGNAL_SPAN = 0.3
#: Of equally near rows the one nearest the last wins: a whole path away costs this many metres.
CONTINUITY = 0.02
#: Two places lie on different passes if the path between them is this many metres longer than
#: twice the straight line.
LOOP = 0.1
#: The path's direction is taken across twice this share of its length.
TANGENT = 0.05
#: A leader's speed along its path is expected to fade over this many seconds.
PERSISTENCE = 0.2
#: How far along the path, in phase, the leader's present shift still acts.
SHIFT_WIDTH = 0.6
#: A robot that has fallen behind the clock makes up for the first share of the path at most, and
#: at the second multiple of its pace.
MOST_BEHIND, HURRY = 0.1, 1.3
#: The reference goes after a goal that moves at this rate, in 1/s, which also smooths its noise.
GOAL_GAIN = 6.0
#: A hand that stops before the first share of its way has not set off. One that stops after the
#: second is offering, and a robot that meets it finishes its own reach.
SETTING_OFF, OFFERING = 0.3, 0.5
#: That reach is finished at this share of the robot's way.
REACHED = 0.97
#: A hand is expected to go on for this share of the demonstrations' time at its present speed.
MOMENTUM = 0.25
#: Progress is measured from no further than this share of the way from the demonstrated start.
START_ROOM = 0.4
#: The most that a hand may be turned from the demonstrations, in radians.
MOST_TURN = math.pi / 2
#: The speed at which a standoff is taken up and given up, in m/s.
CLOSING_SPEED = 0.2
#: What a hand holds out is taken to be this many metres thick. Once it is held by one end, it may
#: swing in the fingers by this share of its length.
THICKNESS, DROOP = 0.03, 0.2

# Detour

#: What a plan keeps beyond the margin, in metres, so that noise does not block it again at once.
#: Where there is no room for the first, the next is tried.
SLACKS = (0.01, 0.003, 0.0006)
#: The same for the way to the route.
TRANSIT_SLACK = 0.005
#: An arm would as soon bend its tip's path by this many metres as change its posture by half a
#: radian, since a wrist that turns far makes it late. A full search, at rest, weighs as offline.
LIVE_BEND = 0.1
#: A detour that is not needed fades at the first rate, in 1/s, and moves no joint faster than the
#: second, in rad/s.
FADING, RELAXING = 4.0, 0.7
#: At rest, a posture is changed to make room only if that gains this many metres a radian.
LEAST_EASING = 0.02
#: How far along the path, in phase, a local push still acts.
PUSH_WIDTH = 0.08
#: The way back is planned once the aim is heading this share of the path behind the robot.
TURN_BACK = 0.005
#: The least seconds between short searches, between full ones, and between replans for obstacles
#: that have left, as a detector's count flickers.
SHORT_RETRY, FULL_RETRY, RENEWAL = 0.1, 0.5, 1.0
#: What was worked out in one tick is taken to hold for this many seconds, if there is no news.
SHELF_LIFE = 0.035

# Progress along the route

#: A tip is in its place within the first of these distances, in metres. From the second on, that
#: place waits for it more and more, and from the third on it has left the route.
IN_PLACE, ON_ROUTE, OFF_ROUTE = 0.01, 0.04, 0.12
#: A radian of a joint's error, or of the tool's, counts as this many metres of the tip's.
LEVER = 0.2
#: A robot has set off at the first share of its path, and is late at the second behind its aim.
UNDER_WAY, LATE = 0.05, 0.2
#: A timed skill starts and ends within this many metres of its ends. Where something keeps the
#: robot a little further away, it is enough that it has come down to this speed, in m/s.
ARRIVED, SETTLED = 7e-4, 1e-4
#: A hand or a goal, which is never quite still, is met within these metres and radians.
MET, ALIGNED = 0.003, 0.02
#: A tip or a joint that is slower than this, in m/s or rad/s, is as good as still.
CRAWL = 0.02
#: A robot that is short of its place has stalled if no joint has moved this far, in radians or
#: metres, for this many seconds.
STALL_MOVE, STALL_TIME = 0.005, 1.5
#: The share of the acceleration limit that a timed skill's bends are paced for.
IN_BENDS = 0.35
#: The share of its full pace at which a robot goes to a skill that will wait for it, and the
#: seconds in which it gets up to speed on the way to any.
UNHURRIED, TRANSIT_RAMP = 0.8, 0.28

# Trajectory

#: The seconds between the knots, first and last, and their number. They are dense at first, where
#: the plan is carried out.
KNOT_SPANS = (0.03, 0.12, 12)
#: What a metre a second, and a metre a second squared, cost at the last knot, in units of jerk.
END_COSTS = (1e4, 1e3)
#: The tracking's bandwidth in rad/s. An error e costs as much as a jerk of its cube times e.
TRACKING_BANDWIDTH = 16.0
#: The shares of the limits on speed, acceleration and jerk that are planned for. The rest is for
#: what the knots do not see, and for the stop.
PLANNED_SHARES = (0.95, 0.85, 0.7)
#: Plans keep this far inside the joints' ranges, in radians.
INSIDE_RANGE = 0.01
#: Beside a person, the seconds that are planned for beyond braking itself: the age of the body
#: points, a tick, and the phases in which the braking sets in and ends.
REACTION = 0.13
#: Pairs with less than this to spare, in metres, get a plane.
PLANE_ROOM = 0.06
#: A plane asks for this much beyond the margin, in metres. Detections are noisy and forecasts
#: drift, so it adds these shares of how far the link, and the obstacle, move until then...
PLANE_SLACK, SLACK_OF_LINK, SLACK_OF_OBSTACLE = 0.0025, 0.04, 0.15
#: ...but within this many seconds at most.
FORESIGHT = 0.3
#: A stop moves by about this share of its duration times a change in the velocity before it.
STOP_LEAD = 0.6
#: A gap that is too narrow now is asked to open at this acceleration, in m/s².
RECOVERY = 1.0
#: Links that are this near to a moving obstacle, in metres, all pass it on the same side.
NEIGHBOURS = 0.15
#: To stay ahead of an obstacle costs as much as the way that it makes in this many seconds.
CHASE = 1.5
#: A tip's error in orientation decays at the first rate, in 1/s. Its angular velocity takes the
#: second, in seconds, to get from zero to its limit.
TURNING_GAIN, TURNING_RAMP = 20.0, 0.1
