"""From Pinocchio's model and the links' hulls to the tables that the kernels take."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pinocchio

from nskmp_ros.collision.distances import World, near
from nskmp_ros.collision.hull import Hull, pack
from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.kinematics import JOINT, Chain, forward
from nskmp_ros.geometry.obstacles import Mask
from nskmp_ros.geometry.vectors import longest

#: The least gap that counts as clear, in metres. Simulators pad a mesh by 1 mm.
SKIN = 0.002
#: Two links that overlap by design part by at most this many metres.
_KNUCKLE = 0.05


def chain_of(model: Any, tip: Any, carrier: int, lower: Array, upper: Array) -> Chain:
    """Return the joints of a Pinocchio `model`, and then a fixed one for the tip, as (J + 1,).

    Args:
        tip: The tip's `pinocchio.SE3` pose in the body that carries it.
        carrier: That body.
        lower, upper: The joints' limits, in radians or metres, (J,).
    """
    count = len(lower)
    data = model.createData()
    chain = np.zeros(count + 1, JOINT)
    chain["parent"] = [*list(model.parents)[1:], carrier]
    chain["end"][:count] = [max(model.subtrees[j + 1]) + 1 for j in range(count)]
    for j, placement in enumerate([*list(model.jointPlacements)[1:], tip]):
        if j < count:
            axis = pinocchio.computeJointJacobian(model, data, np.zeros(count), j + 1)[:, j]
            chain["slide"][j] = axis[:3]
            chain["turn"][j] = axis[3:]
        turn, slide = np.zeros((2, 4, 4))
        turn[:3, :3] = pinocchio.skew(chain["turn"][j])
        slide[:3, 3] = chain["slide"][j]
        terms = placement.homogeneous @ [np.eye(4) + turn @ turn, turn, -turn @ turn, slide]
        chain["terms"][j] = terms[:, :3].transpose(0, 2, 1)
    for name, values in (("lower", lower), ("upper", upper), ("max_speed", model.velocityLimit)):
        chain[name][:count] = values
    return chain


def world_of(
    chain: Chain, hulls: Sequence[Hull], allowed: Collection[frozenset[str]], postures: Array
) -> World:
    """Return an arm with no obstacles, and with the gaps that its links keep from each other.

    Args:
        allowed: Pairs of links, by name, that may touch.
        postures: Random ones, (K, J), which show which other pairs overlap by design.
    """
    bodies = np.array([hull.body for hull in hulls])
    # Neighbours across one joint may touch.
    is_apart = (bodies[:, None] > bodies) & (chain["parent"][bodies - 1, None] != bodies)
    needed = np.where(is_apart, SKIN, -np.inf)
    for link, other in np.argwhere(needed > 0):
        names = frozenset((hulls[link].name, hulls[other].name))
        if names in allowed or hulls[link].is_for_obstacles_only:
            needed[link, other] = -np.inf
    packed = pack(hulls)
    world = World(
        chain=chain,
        solids=packed.solids,
        pieces=packed.pieces,
        vertices=packed.vertices,
        levers=np.array([_levers(chain, hull) for hull in hulls]),
        needed=needed,
    )
    needed[_overlapping_by_design(world, postures)] = -np.inf
    return world


def headroom(chain: Chain, hull: Hull, base: Any) -> float:
    """Return the most that a hull can keep from what the `pinocchio.SE3` pose `base` stands on.

    A turret cannot lift itself off the table. Any other link can keep any gap.
    """
    frame = forward(chain, np.zeros((1, len(chain) - 1)))[0, 1]
    up = base.rotation[:, 2]
    if hull.body != 1 or abs(chain["turn"][0] @ frame[:3] @ up) < 0.999:
        return np.inf
    height = ((hull.vertices @ frame[:3] + frame[3] - base.translation) @ up).min()
    return max(height - hull.padding - 2 * SKIN, SKIN) if height > 0 else np.inf


def _levers(chain: Chain, hull: Hull) -> Array:
    """Return the farthest that a unit of each joint can move a point of `hull`, in metres, (J,)."""
    levers = np.zeros(len(chain) - 1)
    # In each joint's frame in turn, the hull lies within `radius` of `points`.
    points = hull.vertices
    radius = hull.padding
    j = hull.body - 1
    while j >= 0:
        turn = chain["turn"][j]
        levers[j] = longest(np.cross(turn, points)) + radius if turn.any() else 1.0
        radius += longest(points)
        if not turn.any():
            radius += max(abs(chain["lower"][j]), abs(chain["upper"][j]))
        points = np.array(chain["terms"][j, 0, 3:])
        j = chain["parent"][j] - 1
    return levers


def _overlapping_by_design(world: World, postures: Array) -> Mask:
    """Return which pairs of hulls (H, H) touch too often for that to be a real collision.

    They do so in nine of ten `postures`. Or else they do in a quarter, and are never far apart, as
    two cylinders are that stand for the halves of one knuckle.
    """
    frames = forward(world.chain, postures)
    count = len(postures)
    close = near(world, frames, np.zeros(count), _KNUCKLE, 0.0, True)
    touching, beside = np.zeros((2, *world.needed.shape))
    np.add.at(touching, (close["link"], close["other"]), close["spare"] < 0)
    np.add.at(beside, (close["link"], close["other"]), 1)
    return np.asarray((touching > 0.9 * count) | ((touching > 0.25 * count) & (beside == count)))
