"""The Robot: a URDF's arm, and the same arm with another base, load, range or rest."""

from __future__ import annotations

import math
import pickle
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from types import MappingProxyType
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pinocchio
from numpy.typing import ArrayLike

from nskmp_ros.collision.clearance import HELD, Clearance
from nskmp_ros.collision.hull import Hull, hull_of
from nskmp_ros.common.checks import Array, finite_array, number, unit_vector
from nskmp_ros.common.errors import InputError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.common.names import listing
from nskmp_ros.compiled import load_kernels
from nskmp_ros.geometry.kinematics import forward
from nskmp_ros.geometry.obstacles import Obstacle
from nskmp_ros.robot.chain import SKIN, chain_of, world_of
from nskmp_ros.robot.description.skeleton import Skeleton
from nskmp_ros.robot.description.source import Description, Source, check_arguments
from nskmp_ros.robot.description.srdf import Semantics, read_srdf
from nskmp_ros.robot.description.urdf import move_base, read_urdf
from nskmp_ros.robot.linkage import Linkage
from nskmp_ros.robot.ranges import LEAST_ROOM, Ranges, checked_limits
from nskmp_ros.robot.rest import DEEPEST, LIGHT, overlap, rests_along, with_cores
from nskmp_ros.robot.taught_frame import check_frame
from nskmp_ros.robot.tool import tool_axes
from nskmp_ros.robot.winding import tool_winding
from nskmp_ros.skills import Skill

#: A posture may be this many radians outside a joint's range, as an arm on its end stops reads.
_OUTSIDE = 0.06
#: An arm within this many radians of a rest, or of an SRDF's state, lies there. Cheap servos sag.
_NEAR_REST = 0.12


class _Match(NamedTuple):
    """How a skill fits a robot.

    Attributes:
        columns: The skill's column for each joint that it was taught in. Empty for a tip's skill.
        joints: The joints that the skill moves.
        is_fit: Whether those are the robot's.
    """

    columns: dict[str, str]
    joints: list[str]
    is_fit: bool


class Robot(Linkage):
    """The arm of a URDF, from its root link to `tip`, with its base at a pose.

    Args:
        urdf, srdf: Each a file, which may have xacro macros, or its text.
        xacro_args: The values of those files' arguments, by name.
        package_paths: Folders in which to look for the packages that they name.
        tool_axis: The tip's axis that points down when a skill has no orientation: "x", "-y" and so
            on, or a vector. By default it is the one that points away from the wrist.
        skill: If its outputs are joints of the URDF, those are the robot's, on any number of
            branches. The tip is then by default the last link of the longest.
        joint_map: The joint of each of a skill's columns that has another name.

    Attributes:
        description: The URDF's text, with its macros expanded and its meshes' absolute paths.
        base_links: The poses in the root of the links from the first joint up to there, by name.
        postures: The SRDF's states that give all J joints, by name.
        tool_axes: The tool's approach axis and one across it, in the tip's frame, (2, 3).
        is_endless: Which joints are continuous, (J,). Each has a range of two turns, or of as
            many more as a skill needs.
        model: Pinocchio's model of the chain.
        joint_names: The J joints that move the tip, or that the skill has, from the base on.
        resting: Where the joints under those, and an idle hand's, are taken to stand, by name.
        max_speeds: The joints' speed limits, shape (J,).
        max_accelerations: What a joint that must be slower near its ends may use, or inf, (J,).
        gripper_links: The fingers, the tip and `HELD`: the links that are meant to touch things.
    """

    def __init__(
        self,
        urdf: Source,
        tip: str = "",
        base_position: ArrayLike = (0.0, 0.0, 0.0),
        base_orientation: ArrayLike = (0.0, 0.0, 0.0, 1.0),
        *,
        xacro_args: Mapping[str, object] = MappingProxyType({}),
        srdf: Source | None = None,
        package_paths: Sequence[Source] = (),
        tool_axis: ArrayLike | str | None = None,
        skill: Skill | None = None,
        joint_map: Mapping[str, str] = MappingProxyType({}),
    ) -> None:
        for name, given in (("xacro_args", xacro_args), ("joint_map", joint_map)):
            if not isinstance(given, Mapping):
                raise InputError(f"{name} must be a mapping from names to values")
        folders = package_paths if isinstance(package_paths, Iterable) else [package_paths]
        folders = [folders] if isinstance(folders, str) else list(folders)
        described = [Description(urdf, xacro_args, folders)]
        if srdf:
            described.append(Description(srdf, xacro_args, folders, "SRDF"))
        check_arguments(xacro_args, described)
        self._skeleton = Skeleton(described[0].root, joint_map)
        self._given_tip = tip
        self._options: dict[str, Any] = {
            "xacro_args": dict(xacro_args),
            "srdf": srdf,
            "package_paths": folders,
            "tool_axis": tool_axis,
            "joint_map": dict(joint_map),
        }
        taught = list(self._skeleton.driven_by(skill.position_names, tip)) if skill else []
        if taught and not tip:
            tip = self._skeleton.last_link(taught)
        if not tip:
            raise InputError(
                "the robot and its tip go together, unless a skill's outputs are its joints: name "
                "the link that follows the skill, or give a joint map"
            )
        self.urdf = described[0].path
        self.tip = tip
        self._source = urdf
        self.base_position = finite_array("base_position", base_position, (3,))
        self.base_orientation = unit_vector("base_orientation", base_orientation, 4)
        idle = self._skeleton.idle_hands(taught, skill.position_names) if skill and taught else []
        load_kernels()
        arm = read_urdf(described[0], tip, self._base, taught, idle)
        self.model = arm.model
        self.base_links = arm.base_links
        self._carrier = arm.carrier
        self.description = described[0].text()
        links = [link.get("name", "") for link in described[0].root.findall("link")]
        self._allowed, states = read_srdf(described[1], links) if srdf else Semantics()
        self.skin = SKIN
        self.joint_names: tuple[str, ...] = tuple(self.model.names)[1:]
        still = self._skeleton.under(self.joint_names) + idle
        self.resting = {name: arm.rest[name] for name in still}
        self._set_ranges(
            Ranges(
                names=self.joint_names,
                lower=np.array(self.model.lowerPositionLimit),
                upper=np.array(self.model.upperPositionLimit),
                is_endless=np.array([name in arm.endless for name in self.joint_names]),
            )
        )
        self.max_speeds: Array = np.array(self.model.velocityLimit)
        # Which links overlap by design must not depend on how a user narrows the ranges.
        self._samples = self.random_joints(60)
        self._rests = self._samples[:0]
        self._position_limits: dict[str, tuple[float, float]] = {}
        bounds = [arm.bounds[name] for name in self.joint_names]
        self.max_accelerations = np.array([each.acceleration for each in bounds])
        for name, each in zip(self.joint_names, bounds):
            self._set_ranges(self._ranges.narrowed(name, each.lower, each.upper))
        self.postures = {
            name: np.array([values[joint] for joint in self.joint_names])
            for name, values in states
            if values.keys() >= set(self.joint_names)
        }
        self._tip_pose = np.vstack([arm.tip.rotation.T, arm.tip.translation])
        # A tip that has a shape of its own is a hand or a flange, unless that is a mere point.
        grips = [
            hull.name
            for hull in arm.hulls
            if hull.is_finger or (hull.name == tip and hull.radius < 0.01)
        ]
        self.gripper_links = tuple(dict.fromkeys([*grips, HELD]))
        chain = chain_of(self.model, arm.tip, self._carrier, self.lower, self.upper)
        self.tool_axes = tool_axes(chain, forward(chain, 0 * self.lower[None])[0], tool_axis)
        self._assemble(chain, arm.hulls)
        if self.resting:
            get_logger(__name__).warning(
                "the skill has no column for %s: taken to stand at zero", listing(self.resting, 6)
            )

    def limited_to(self, limits: Mapping[str, tuple[float, float]]) -> Robot:
        """Return the robot with a lower and an upper limit on some joints, by name.

        They narrow the URDF's, and may be infinite. A continuous joint that gets one has ends.
        """
        ranges = self._ranges
        stated = dict(self._position_limits)
        for name, given in limits.items():
            if name not in self.movable_joints:
                known = listing(self.movable_joints)
                raise InputError(f"no joint named {name!r} can move: choose from {known}")
            low, high = checked_limits(name, given)
            lowest, highest = stated.get(name, (-math.inf, math.inf))
            stated[name] = max(lowest, low), min(highest, high)
            if name in self.joint_names:
                ranges = ranges.narrowed(name, low, high)
        other = self._within(ranges)._copy()
        other._position_limits = stated
        return other

    @property
    def movable_joints(self) -> tuple[str, ...]:
        """Every joint of the URDF that is not fixed, whether or not the planner moves it."""
        return self._skeleton.movable

    def _set_ranges(self, ranges: Ranges) -> None:
        self._ranges = ranges
        self.lower = ranges.lower
        self.upper = ranges.upper
        self.is_endless = ranges.is_endless

    def for_skill(self, skill: Skill) -> Robot:
        """Return the robot with the joints that a skill moves, and `adapted_to` it.

        As a rule that is itself.
        """
        if (robots := _fitted.get(self)) is None:
            robots = _fitted[self] = WeakKeyDictionary()
        if skill not in robots:
            robot = self
            # A load cannot be carried over to another robot.
            if not self._match(skill).is_fit and HELD not in self.link_names:
                robot = Robot(
                    self._source,
                    self._given_tip,
                    self.base_position,
                    self.base_orientation,
                    skill=skill,
                    **self._options,
                ).limited_to(self._position_limits)
            robot = robot.adapted_to(skill)
            # None stands for itself, which would keep its own weak key alive.
            robots[skill] = None if robot is self else robot
        return robots[skill] or self

    def adapted_to(self, skill: Skill) -> Robot:
        """Return the robot with the turns that a skill needs, and the rests at its two ends.

        Raises:
            InputError: If the skill moves other joints, or its frame is a link off the origin.
        """
        if columns := self.columns_of(skill):
            path = skill.only(columns).positions()
            robot = self._within(self._ranges.with_room(np.ptp(path, axis=0)))
            path = np.where(self.is_endless, path, np.clip(path, self.lower, self.upper))
            return robot._resting_in(rests_along(self._whole, self._shapes, path))
        check_frame(self, skill.frame)
        if not self.is_endless.any():
            return self
        winding = tool_winding(skill, self.base_position, self.is_endless)
        return self._within(self._ranges.with_room(np.where(winding > LEAST_ROOM, winding, 0.0)))

    def standing_at(self, joints: Array) -> Robot:
        """Return the robot that can set off from `joints` (J,), at which it stands.

        It is `wound_to` them. If it lies lightly on itself there, that is one of its rests.
        """
        robot = self.wound_to(joints)
        if self._touches_itself(joints[None]):
            known = np.vstack([self._rests, *self.postures.values()])
            is_known = (np.abs(known - joints).max(axis=1) <= _NEAR_REST).any()
            if overlap(self._whole, self._shapes, joints) <= (DEEPEST if is_known else LIGHT):
                return robot._resting_in(joints[None])
        return robot

    def _touches_itself(self, postures: Array) -> bool:
        """Return whether two links are too near each other in any of the `postures` (K, J)."""
        return len(postures) > 0 and len(Clearance(self).near(postures, 0.0)) > 0

    def _resting_in(self, postures: Array) -> Robot:
        """Return the robot whose links may be as near to each other as in `postures` (R, J).

        That is itself if they already may, or if no core would be left of one.
        """
        if not self._touches_itself(postures):
            return self
        other = self._copy()
        other._rests = np.vstack([self._rests, postures])
        other._assemble(self.world.chain, self._shapes)
        return self if other._touches_itself(postures) else other

    def _within(self, ranges: Ranges) -> Robot:
        """Return the robot with these `ranges`. That of a slide must not grow."""
        if ranges is self._ranges:
            return self
        other = self._copy()
        other._set_ranges(ranges)
        chain = self.world.chain.copy()
        chain["lower"][:-1] = ranges.lower
        chain["upper"][:-1] = ranges.upper
        other.world = self.world._replace(chain=chain)
        return other

    def columns_of(self, skill: Skill) -> list[str]:
        """Return the skill's column for each joint, or none if it moves the tip."""
        match = self._match(skill)
        if not match.is_fit:
            own = listing(self.joint_names)
            if self.resting:
                own += f", with {listing(self.resting)} at rest"
            raise InputError(f"the skill moves {listing(match.joints)}, and the robot has {own}")
        return [match.columns[name] for name in self.joint_names] if match.columns else []

    def _match(self, skill: Skill) -> _Match:
        taught = self._skeleton.driven_by(skill.position_names, self._given_tip)
        joints = list(taught or self._skeleton.joints_to(self.tip))
        is_resting = self._skeleton.named_by(skill.position_names).keys() & self.resting
        is_fit = set(joints) == set(self.joint_names) and not is_resting
        return _Match(columns=taught, joints=joints, is_fit=is_fit)

    def joints_of(self, columns: Sequence[str]) -> dict[str, str]:
        """Return the URDF's joint for each of a skill's `columns` that names one."""
        return {column: joint for joint, column in self._skeleton.named_by(columns).items()}

    @property
    def _base(self) -> Any:
        return pinocchio.XYZQUATToSE3(np.concatenate([self.base_position, self.base_orientation]))

    def placed(self, position: ArrayLike, orientation: ArrayLike) -> Robot:
        """Return the same robot with its base at another pose."""
        other = self._copy()
        other.base_position = finite_array("base_position", position, (3,))
        other.base_orientation = unit_vector("base_orientation", orientation, 4)
        move = other._base * self._base.inverse()
        other.model = self.model.copy()
        move_base(other.model, move)
        hulls = tuple(hull if hull.body else hull.moved(move.homogeneous) for hull in self._shapes)
        tip = pinocchio.SE3(self._tip_pose[:3].T.copy(), self._tip_pose[3])
        chain = chain_of(other.model, tip, self._carrier, self.lower, self.upper)
        other._assemble(chain, hulls)
        return other

    def wound_to(self, joints: Array) -> Robot:
        """Return the robot with each continuous joint's range moved by whole turns to `joints`.

        That is itself if they all have over a third of a turn of room.
        """
        return self._within(self._ranges.wound_to(joints))

    def holding(self, shape: Obstacle | None) -> Robot:
        """Return the robot with `shape`, given in the tip's frame, as its link `HELD`.

        That replaces what it held before. With None it holds nothing.
        """
        hulls = tuple(hull for hull in self._shapes if hull.name != HELD)
        if shape is None and len(hulls) == len(self._shapes):
            return self
        if shape is not None:
            if not isinstance(shape, Obstacle) or len(shape.center) != 3:
                raise InputError("what a robot holds must be a shape in three dimensions")
            hulls += (hull_of(HELD, self._carrier, shape, self._tip_pose),)
        other = self._copy()
        other._assemble(self.world.chain, hulls)
        return other

    def _copy(self) -> Robot:
        other = object.__new__(Robot)
        vars(other).update({key: each for key, each in vars(self).items() if key != "_pickled"})
        return other

    def checked_posture(self, name: str, given: Any) -> Array:
        """Return joints (J,) that are given in order or by name, if they are about in range."""
        if isinstance(given, Mapping):
            if missing := [joint for joint in self.joint_names if joint not in given]:
                raise InputError(f"{name} lacks the joint {missing[0]}")
            given = [given[joint] for joint in self.joint_names]
        joints = np.array(finite_array(name, given, self.lower.shape))
        wound = self.wound_to(joints)
        for joint, value, low, high in zip(self.joint_names, joints, wound.lower, wound.upper):
            if not low - _OUTSIDE < value < high + _OUTSIDE:
                number(f"joint {joint} of {name}", value, low, high)
        return joints

    def _assemble(self, chain: Any, hulls: tuple[Hull, ...]) -> None:
        self._shapes = hulls
        self._whole = world_of(chain, hulls, self._allowed, self._samples)
        self._take_shapes(*with_cores(self._whole, hulls, self._rests), self._base)

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopen, (self._pickled,)

    @cached_property
    def _pickled(self) -> bytes:
        """The built model, so that another process need neither read nor build it again."""
        return pickle.dumps(vars(self))


_fitted: WeakKeyDictionary[Robot, WeakKeyDictionary[Skill, Robot | None]] = WeakKeyDictionary()


@lru_cache(maxsize=4)
def _reopen(pickled: bytes) -> Robot:
    load_kernels()
    robot = object.__new__(Robot)
    vars(robot).update(pickle.loads(pickled))
    return robot
