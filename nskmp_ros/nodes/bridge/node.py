"""The node: commands and obstacles in, a physics step each period, the robot's state out."""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Empty, Float64, Float64MultiArray

from nskmp_interfaces.msg import Contact, Contacts
from nskmp_ros.common.errors import InputError, NskmpError, printable
from nskmp_ros.nodes import conversions, qos
from nskmp_ros.nodes.bridge.controllers import JointController, PoseController
from nskmp_ros.nodes.bridge.depth_camera import DepthCamera
from nskmp_ros.nodes.bridge.handover_play import HandoverPlay
from nskmp_ros.nodes.bridge.lockstep import SLOW, Lockstep
from nskmp_ros.nodes.bridge.parameters import DECLARATIONS, read_scene
from nskmp_ros.nodes.bridge.pick_play import PickPlay
from nskmp_ros.nodes.bridge.play import Play
from nskmp_ros.nodes.obstacle_topic import ObstacleTopic
from nskmp_ros.nodes.parameters import declare
from nskmp_ros.nodes.robot_source import read_robot
from nskmp_ros.nodes.running import steady_timer
from nskmp_ros.perception.markers import MarkerBook
from nskmp_ros.sim.arm import JointReadings
from nskmp_ros.sim.cell import Layout
from nskmp_ros.sim.outcome import Outcome
from nskmp_ros.sim.panda import FINGER_NAMES, OPENING
from nskmp_ros.sim.pick_outcome import PickOutcome
from nskmp_ros.sim.window import Window
from nskmp_ros.sim.world import PERIOD, World
from nskmp_ros.skills import load_skill

#: The most periods that one tick makes up for. A slower machine slows the simulation down.
_CATCH_UP = 3
#: Seconds that a planner has to notice a restarted robot, before a far command is obeyed.
_SETTLING = 0.5
#: Below this share of real time, the simulation's pace gets a warning.
_USUAL_PACE = 0.85


class BridgeNode(Node):
    """With `use_sim_time` it is the source of `/clock`, as simulators are."""

    def __init__(self) -> None:
        super().__init__("bridge")
        self._values = values = declare(self, DECLARATIONS)
        self._frame = values["frame"]
        skill = load_skill(values["skill"]) if values["skill"] else None
        robot = read_robot(self, values, skill)
        stage, script = read_scene(values, skill, robot)
        self._joint_of = robot.joints_of(skill.position_names) if robot and skill else {}
        self._world = World(stage, solid=values["solid_obstacles"])
        self._window = Window(stage, script) if values["window"] else None
        self._camera = DepthCamera(self, values, stage, script) if values["camera.rate"] else None
        arm = self._world.follower
        self._random = np.random.default_rng(values["seed"])
        self._controller = (
            PoseController(arm, self._frame)
            if values["control"] == "pose"
            else JointController(arm, self._measure, values)
        )
        self._home = arm.joints
        self._first_command = math.inf
        self._engaged = False
        self._book = MarkerBook(self._frame)
        self._shown: tuple[Any, bool] = ((), False)
        self._periods = 0
        self._due = time.monotonic()
        self._announced = False

        self._pose = self.create_publisher(PoseStamped, "follower/pose", qos.RELIABLE)
        self._joints = self.create_publisher(JointState, "joint_states", qos.RELIABLE)
        self._contacts = self.create_publisher(Contacts, "contacts", qos.RELIABLE)
        self._scaling = self.create_publisher(Float64, "speed_scaling", qos.RELIABLE)
        self._simulated_clock = None
        if self.get_parameter("use_sim_time").value:
            self._simulated_clock = self.create_publisher(Clock, "/clock", qos.RELIABLE)
        self._play = Play()
        if isinstance(script, Layout):
            self._play = PickPlay(self, self._frame, self._world, script)
        elif script:
            self._play = HandoverPlay(self, self._frame, self._world, script)
        self._obstacles = ObstacleTopic(self, "obstacles")
        controller = self._controller
        self.create_subscription(
            controller.message, controller.topic, self._on_command, QoSProfile(depth=1)
        )
        self.create_subscription(Float64MultiArray, "gripper_positions", self._on_grip, 1)
        self.create_subscription(JointState, "extras", self._on_extras, 1)
        self._is_started = not values["wait_for_start"]
        if not self._is_started:
            self.create_subscription(Empty, "bridge/start", self._on_start, qos.LATCHED)
        self._lockstep: Lockstep | None = None
        self._has_planner = False
        # The time of the last state that was published, and the contacts of one that has to wait.
        self._published = 0.0
        self._unpublished: list[Any] | None = None
        if self._simulated_clock and values["planner_rate"]:
            self._lockstep = Lockstep(values["planner_rate"])
        if self._lockstep or script:
            self.create_subscription(PoseStamped, "follower/target", self._on_answer, 1)
        steady_timer(self, PERIOD, self._tick)
        steady_timer(self, 0.5, self._keep_house)
        self.get_logger().info(f"the follower is ready for {controller.topic}")

    def close(self) -> None:
        self._world.close()
        for part in (self._window, self._camera):
            if part:
                part.close()

    def _now(self) -> float:
        return self._periods * PERIOD if self._simulated_clock else conversions.now(self)

    def _measure(self) -> JointReadings:
        """Return the joint state as the sensors report it, with noise on the arm's positions."""
        readings = self._world.follower.joint_state()
        size = len(self._world.follower.model.joint_names)
        readings.positions[:size] += self._random.normal(0.0, self._values["joint_noise"], size)
        return readings

    def _warn(self, text: str) -> None:
        self.get_logger().warning(printable(text), throttle_duration_sec=1.0)

    def _on_start(self, _: Empty) -> None:
        self._is_started = True

    def _on_command(self, message: Any) -> None:
        try:
            self._controller.accept(self._now(), message)
        except InputError as error:
            text = f"rejected a command on {self._controller.topic}: {error}"
            self.get_logger().error(printable(text), throttle_duration_sec=1.0)
        else:
            self._first_command = min(self._first_command, self._now())

    def _on_answer(self, target: PoseStamped) -> None:
        """Hear that a planner is there. An idle one sends targets, and no joint commands."""
        self._has_planner = True
        if self._lockstep:
            self._lockstep.hear(conversions.to_seconds(target.header.stamp), self._published)
        if self._unpublished is not None:
            self._tick()

    def _on_grip(self, message: Float64MultiArray) -> None:
        if len(message.data) != len(FINGER_NAMES) or not math.isfinite(sum(message.data)):
            self._warn("rejected a command on gripper_positions: it needs two finite positions")
            return
        self._world.follower.grip(min(max(sum(message.data), 0.0), OPENING))

    def _on_extras(self, message: JointState) -> None:
        for name, position in zip(message.name, message.position):
            self._world.follower.move_other(self._joint_of.get(name, name), position)

    def _tick(self) -> None:
        if self._window and not self._window.show(self._world):
            raise SystemExit(0)  # Somebody closed the window.
        if not self._is_started:
            return
        # The next period is simulated while the planner works, and published once it has answered.
        if self._unpublished is None:
            self._unpublished = self._simulate(self._periods_due(time.monotonic()))
        if self._lockstep and self._lockstep.must_wait(self._published, time.monotonic()):
            return
        contacts = self._unpublished
        self._unpublished = None
        self._publish_state(contacts)
        if self._camera:
            self._camera.update(self._now(), self._world)
        if self._engaged or self._has_planner:
            self._play.ask(self._now())
        if self._play.outcome and not self._announced:
            self._announce(self._play.outcome)

    def _periods_due(self, wall: float) -> int:
        """Return how many periods to simulate at the real time `wall`."""
        most = 1 if self._lockstep and self._lockstep.has_planner else _CATCH_UP
        periods = min(max(round((wall - self._due) / PERIOD), 1), most)
        self._due = max(self._due + periods * PERIOD, wall - PERIOD)
        return periods

    def _simulate(self, periods: int) -> list[Any]:
        """Step the world, and return each pair of bodies' last contact."""
        self._read_obstacles()
        contacts = {}
        for behind in reversed(range(periods)):
            for contact in self._step(0.0 if self._simulated_clock else behind * PERIOD):
                contacts[contact.link, contact.other] = contact
        return list(contacts.values())

    def _keep_house(self) -> None:
        self._obstacles.refresh()
        if self._unpublished is not None:
            self._publish_clock()  # It is heard by best effort, and may have been missed.
        pace = self._lockstep.pace(self._now(), time.monotonic()) if self._lockstep else None
        if pace is not None and pace < _USUAL_PACE:
            text = f"{SLOW}: the simulation waits for the planner, at {pace:.0%} of real time"
            self.get_logger().warning(text, throttle_duration_sec=10.0)
        self._play.publish_obstacles(self._now())

    def _read_obstacles(self) -> None:
        now = self._now()
        try:
            for message in self._obstacles.take(PERIOD / 2):
                self._book.apply(now, message.markers)
        except InputError as error:
            self._warn(str(error))
        if self._book.problem:
            self._warn(f"an obstacle is not simulated: {self._book.problem}")

    def _step(self, behind: float) -> list[Any]:
        """Simulate one period, which was due `behind` seconds ago, and return its contacts."""
        now = self._now() - behind
        self._show_obstacles()
        # A planner that outlived the last bridge still commands the place where that robot was.
        waited = self._now() - self._first_command
        if not self._engaged and waited >= 0:
            self._engaged = waited > _SETTLING or self._controller.is_near(now)
        if self._engaged:
            self._controller.drive(now)
        else:
            self._world.follower.track(self._home)
        self._play.drive()
        self._world.step()
        self._periods += 1
        contacts = self._world.contacts()
        self._play.observe(self._now(), contacts, self._engaged)
        return contacts

    def _show_obstacles(self) -> None:
        now = self._now()
        scripted = self._play.obstacles
        if (shown := (self._book.obstacles(now), bool(scripted))) != self._shown:
            self._shown = shown
            named = {}
            for (namespace, number, index), obstacle in self._book.items(now).items():
                name = f"{namespace}/{number}/{index}" if index else f"{namespace}/{number}"
                named[name] = obstacle
            self._world.set_obstacles({**named, **scripted})

    def _publish_state(self, contacts: list[Any]) -> None:
        header = conversions.to_header(self._now(), self._frame)
        arm = self._world.follower
        position, velocity, effort = (values.tolist() for values in self._measure())
        names = list(arm.state_names)
        self._joints.publish(
            JointState(
                header=header, name=names, position=position, velocity=velocity, effort=effort
            )
        )
        self._scaling.publish(Float64(data=self._values["speed_scaling"]))
        self._pose.publish(PoseStamped(header=header, pose=conversions.to_pose(*arm.pose())))
        self._play.publish(header)
        touches = [
            Contact(
                link=contact.link,
                other=contact.other,
                position=conversions.to_point(contact.position),
                depth=contact.depth,
                force=contact.force,
            )
            for contact in contacts
        ]
        self._contacts.publish(Contacts(header=header, contacts=touches))
        self._published = self._now()
        self._publish_clock()  # Last, so that the tick that it sets off finds this state.

    def _publish_clock(self) -> None:
        if self._simulated_clock:
            self._simulated_clock.publish(Clock(clock=conversions.to_time(self._published)))

    def _announce(self, outcome: Outcome | PickOutcome) -> None:
        self._announced = True
        self.get_logger().info("; ".join(f"{k}: {v}" for k, v in outcome.summary().items()))
        if self._values["report"]:
            try:
                outcome.save(self._values["report"])
            except NskmpError as error:
                self.get_logger().error(str(error))
                raise SystemExit(2) from None
            raise SystemExit(0)
