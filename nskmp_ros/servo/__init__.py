"""The servo: from setpoints to the next command, in one compiled call a tick.

`step.py` is the entry point. It plans a trajectory (`program.py`), and takes the first step of it
if the shield passes that step and the stop after it (`shield.py`).

A *knot* is one of the K + 1 times of the plan, a *sample* is a posture at which the shield looks,
and a *state* is the position, velocity, acceleration and jerk of J joints, as (4, J).
"""
