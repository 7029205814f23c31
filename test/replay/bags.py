"""Synthetic recordings of a handover, written as real bags."""

from functools import cache

import numpy as np

from nskmp_ros.perception.markers import DELETEALL
from nskmp_ros.perception.shapes import Kind
from nskmp_ros.planning import Box
from nskmp_ros.replay import BagWriter, replay
from test.control import rig
from test.perception.messages import array, marker, pose_stamped

START, PERIOD = 1_700_000_000 * 10**9, 10**7
#: Ticks before the leader sets off, and after it arrives.
REST, END = 50, 100


def at(tick):
    return START + tick * PERIOD


def skill():
    return rig.skill("handovers")


def cube_on(path, share=0.55):
    lengths = np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))
    return Box(path[np.searchsorted(lengths, share * lengths[-1])], [0.058] * 3)


def drop(cube, **options):
    return array(marker(cube.center, cube.size, Kind.CUBE, **options))


def stream(topic, positions, **options):
    """Return (tick, topic, message) for a pose on each tick."""
    return [
        (tick, topic, pose_stamped(position, time=at(tick) / 1e9, **options))
        for tick, position in enumerate(positions)
    ]


def resting(path):
    return np.pad(path, [(REST, END), (0, 0)], mode="edge")


@cache
def hand():
    rows = np.linspace(0, len(skill().inputs) - 1, 200)
    return resting(np.column_stack([np.interp(rows, range(100), x) for x in skill().inputs.T]))


def handover(leader=None, cube=None):
    """Return the events of a leader's motion, with a cube that appears as it sets off."""
    cube = cube or cube_on(skill().positions())
    obstacles = [
        (1, "/obstacles", array(marker(action=DELETEALL))),
        (REST + 10, "/obstacles", drop(cube)),
    ]
    return stream("/leader/pose", hand() if leader is None else leader) + obstacles


def write(path, events, storage="mcap"):
    with BagWriter(path, storage) as bag:
        for tick, topic, message in sorted(events, key=lambda event: event[0]):
            bag.write(topic, at(tick), message)
    return path


def run(bag, parameters=None, played=None, **options):
    """Return a replay's report, and its targets by their time in nanoseconds."""
    targets = {}

    def watch(time, command):
        if command.position is not None:
            targets[time] = command.position

    return replay(played or skill(), bag, parameters, watch=watch, **options), targets


def with_robot(folder, events, played=None):
    """Add the poses of a robot that follows the targets, 30 ms behind."""
    path = np.array([*run(write(folder / "without_robot", events), played=played)[1].values()])
    return events + stream("/follower/pose", np.pad(path, [(3, 0), (0, 0)], mode="edge")[:-3])
