"""The follower's tuned values. Users' own are in `settings.py`.

They trade lateness, smoothness and room against one another. The shield uses none of them. All
steps share one scale each of distance, time and speed, so that they agree on what is near or slow.
"""

import math

# The shared scales

#: In metres: as near as a timed skill gets to its ends; as near as a hand, which is never quite
#: still, is met; and as far as noise may move a tip or an obstacle from its place.
EXACT, FINE, NEAR = 7e-4, 0.003, 0.01
#: In metres: within the first, things bear on one another. Beyond the second they are elsewhere.
ROOM, AWAY = 0.04, 0.1
#: A radian of a joint, or of the tool, counts as this many metres of the tip.
LEVER = 0.2
#: As shares of the skill's path: a short stretch, and how far behind its aim a robot is late.
STRETCH, LATE = 0.05, 0.2
#: In seconds: how long the result of a check or a short search stands; how long a velocity can be
#: trusted, and a change takes to fade; and how long to wait before trying afresh or giving up.
RETRY, MOMENT, PATIENCE = 0.1, 0.2, 1.0
#: In m/s: a robot that no longer creeps; one that is as good as still; a hand that rests; and a
#: robot that moves of its own accord, to close in on a hand or to change its posture.
SETTLED, CRAWL, RESTING, GENTLE = 1e-4, 0.02, 0.05, 0.2

# Inputs

#: The bandwidth of the filter on the leader, in rad/s.
FILTER_BANDWIDTH = 40.0
#: A leader has moved once it is this many times its tracker's noise from where it stood.
SIGNIFICANT = 4.0
#: After a glitch, this many seconds of good data must pass before the robot moves again.
SETTLE_TIME = 0.3
#: A robot that stands may be this share of `max_lag` from its command.
LAG_TOLERANCE = 0.13
#: The radians or metres by which a joint is moved to test whether it follows again.
NUDGE = 0.015

# Reference

#: A signal is scaled to span this many metres, and is then treated as a hand that moves so far.
SIGNAL_SPAN = 0.3
#: A robot that has fallen behind the clock catches up at this multiple of its pace.
HURRY = 1.3
#: A hand that stops before the first share of its way has not set off. One that stops after the
#: second is offering, and a robot that meets it finishes its own reach.
SETTING_OFF, OFFERING = 0.3, 0.5
#: The most that a hand may be turned from the demonstrations, in radians.
MOST_TURN = math.pi / 2
#: What a hand holds out is taken to be this many metres thick. Once it is held by one end, it may
#: swing in the fingers by this share of its length.
THICKNESS, DROOP = 0.03, 0.2

# Trajectory

#: The seconds between the knots, first and last, and their number. They are dense at first, where
#: the plan is carried out.
KNOT_SPANS = (0.03, 0.12, 12)
#: The tracking's bandwidth in rad/s, unless the limits are low. An error e costs as much as a jerk
#: of its cube times e.
BANDWIDTH = 16.0
#: The shares of the limits on speed, acceleration and jerk that are planned for. The rest is for
#: what the knots do not see, and for the stop.
PLANNED_SHARES = (0.95, 0.85, 0.7)
#: The share of the acceleration limit that a timed skill's bends are paced for.
IN_BENDS = 0.35
#: Forecasts drift, so a link keeps this share of a moment's travel, its own and the obstacle's,
#: beyond the margin.
DRIFT = 0.15
#: Beside a person, the seconds that are planned for beyond braking itself: the age of the body
#: points, a tick, and the phases in which the braking sets in and ends.
REACTION = 0.13
