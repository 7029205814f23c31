"""Skills that tests share. Each is learned once a process, and none is ever changed."""

from functools import cache

from nskmp_ros import learn, load_demonstrations
from nskmp_ros.tasks import learn_task
from nskmp_ros.teaching import synthetic
from nskmp_ros.teaching.synthetic_pick import synthetic_pick


@cache
def synthetic_skill(name, meet=None):
    """Return what `learn` makes of `synthetic_<name>()`."""
    return learn(getattr(synthetic, f"synthetic_{name}")(), meet=meet)


@cache
def recorded_skill(file):
    """Return what `learn` makes of a file of recordings."""
    return learn(load_demonstrations(file))


@cache
def pick_task():
    """Return what `learn_task` makes of `synthetic_pick()`."""
    return learn_task(synthetic_pick())
