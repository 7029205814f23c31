"""A planner with the world around it: a leader, and a robot that goes where it is told."""

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, Vector3
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from std_srvs.srv import Trigger
from visualization_msgs.msg import Marker, MarkerArray

from nskmp_interfaces.msg import Status
from nskmp_interfaces.srv import LoadSkill
from nskmp_ros.control import Settings
from nskmp_ros.nodes.conversions import IDENTITY, from_point, to_pose, to_pose_stamped, to_seconds

MAX_SPEED, MAX_ACCELERATION, MARGIN = 1.0, 4.0, 0.02
HISTORY = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
DEFAULTS = {
    name: getattr(Settings, name)
    for name in [
        "rate",
        "evade",
        "margin",
        "max_speed",
        "obstacle_timeout",
        "max_obstacles",
        "solver",
        "time_limit",
    ]
}
#: So that a busy machine causes no hold that a test did not ask for.
PATIENT = {"leader_timeout": 2.0, "follower_timeout": 2.0, "max_lag": 1.0}


def ball(center, radius, id=0, ns="test", frame="world", **fields):
    """Return a marker that adds a sphere."""
    fields = {"type": Marker.SPHERE, "pose": to_pose(center), **fields}
    marker = Marker(ns=ns, id=id, scale=Vector3(**dict.fromkeys("xyz", 2.0 * radius)), **fields)
    marker.header.frame_id = frame
    return marker


def along(rows, phase):
    """Return the point of a path at a phase from 0 to 1."""
    phases = np.linspace(0, 1, len(rows))
    return np.array([np.interp(phase, phases, column) for column in rows.T])


def positions(poses):
    return np.array([from_point(pose.pose.position) for pose in poses]).reshape(-1, 3)


def stamps(messages):
    return np.array([to_seconds(message.header.stamp) for message in messages])


def clearance(points, center, radius):
    """Return the least distance from a polyline to a sphere."""
    starts, steps = points[:-1], np.diff(points, axis=0)
    shares = ((center - starts) * steps).sum(axis=1) / np.maximum((steps**2).sum(axis=1), 1e-30)
    nearest = starts + shares.clip(0, 1)[:, None] * steps
    return np.linalg.norm(nearest - center, axis=1).min() - radius


def assert_smooth(targets, max_speed=MAX_SPEED, max_acceleration=MAX_ACCELERATION):
    """Check the limits from outside, by the targets' positions and stamps alone."""
    targets = list(targets)  # The probe's thread goes on adding to them.
    points, intervals = positions(targets), np.diff(stamps(targets))
    assert len(points) > 2
    assert intervals.min() > 0
    velocities = np.diff(points, axis=0) / intervals[:, None]
    assert np.linalg.norm(velocities, axis=1).max() <= max_speed * 1.01
    # A starved process leaves a gap, in which the robot stood still whatever it was told.
    spans = np.maximum(intervals[1:], intervals[:-1])
    changes = np.linalg.norm(np.diff(velocities, axis=0), axis=1) / spans
    assert changes[spans < 0.02].max() <= max_acceleration * 1.05


class Rig:
    """Drives one planner over DDS.

    The leader walks along the skill towards `destination`, at `pace` phases a second. Setting
    `leader_offset`, or `leader_speaks`, `robot_speaks` or `robot_obeys` to False, makes a fault.
    """

    def __init__(self, graph, skill, file, namespace="", *, obstacle_qos=10, start=True, **values):
        self.graph, self.skill, self.namespace = graph, skill, namespace
        self.values = {"skill": file, **values}
        self.nominal = np.pad(skill.positions(), ((0, 0), (0, 3 - skill.positions().shape[1])))
        self.clock, self.process = graph.now, None
        self._pacer = graph.clock and graph.clock.pacer()
        self.targets = graph.listen(
            PoseStamped, self.name("follower/target"), 1000, self._on_target
        )
        self._take_places()
        self.statuses = graph.listen(Status, self.name("status"), HISTORY, self._on_status)
        self.diagnostics = graph.listen(DiagnosticArray, "/diagnostics")
        self._leader, self._robot = (
            graph.publisher(PoseStamped, self.name(topic), qos_profile_sensor_data, matched=0)
            for topic in ("leader/pose", "follower/pose")
        )
        self.obstacles = graph.publisher(MarkerArray, self.name("obstacles"), obstacle_qos, 0)
        self._last_beat, self._beats = graph.now(), 0
        graph.every(0.02, self._beat)
        if start:
            self.start()

    def _on_target(self, target):
        if self._pacer:
            self._pacer.hear_target(target)

    def _on_status(self, status):
        if self._pacer:
            self._pacer.hear_status(status)

    def _take_places(self):
        self.phase = self.destination = 0.0
        self.pace = 1.0
        self.leader_offset, self.leader_frame = np.zeros(3), "world"
        self.leader_speaks = not self.skill.is_timed
        self.robot, self.robot_speaks, self.robot_obeys = self.nominal[0], True, True
        self.orientation = IDENTITY if (turns := self.skill.orientations()) is None else turns[0]
        self._obeyed = len(self.targets)

    def renew(self):
        """Put everything back as it was at the start, which is quicker than a new process."""
        if self.status.reason != "inactive":
            assert self.transition("deactivate")
        assert self.set(**{**DEFAULTS, **PATIENT}, workspace=[]).successful
        assert self.trigger("resume").success and self.trigger("clear_obstacles").success
        self.expect("inactive")
        self.graph.inside(self._take_places)
        assert self.graph.call(LoadSkill, "load_skill", path=str(self.values["skill"])).success
        self.beats(5)
        self.targets.clear()
        self._obeyed = 0
        assert self.transition("activate")
        return self.ready()

    def begin_away(self, offset):
        """Start again with a robot that stands off the path, and stays there."""
        assert self.transition("deactivate")
        self.expect("inactive")
        self.graph.inside(vars(self).update, {"robot_obeys": False, "robot": self.robot + offset})
        self.beats(5)
        self.targets.clear()
        assert self.transition("activate")
        return self.ready()

    def beats(self, count):
        """Wait while the world publishes its poses `count` times, at 50 Hz."""
        last = self._beats + count
        self.wait(lambda: self._beats >= last, "the world to go on")

    def name(self, relative):
        return f"/{self.namespace}/{relative}".replace("//", "/")

    def start(self, **options):
        """Start the planner's process."""
        values = {**PATIENT, **self.values}
        self.process = self.graph.start("planner", self.namespace, **options, **values)

    def kill(self):
        """End the planner's process, with no warning."""
        self.process.kill()
        self.process = None
        if self._pacer:
            self._pacer.forget()

    def ready(self):
        """Wait until the planner commands and listens for obstacles."""
        self.wait(lambda: self.obstacles.get_subscription_count() and self.targets, "targets")
        self.expect("none")
        return self

    def _beat(self):
        elapsed, self._last_beat = self.clock() - self._last_beat, self.clock()
        stride = self.pace * np.clip(elapsed, 0.0, 0.04)
        self.phase += float(np.clip(self.destination - self.phase, -stride, stride))
        if self.leader_speaks:
            leader = along(self.skill.inputs, self.phase) + self.leader_offset
            self._leader.publish(to_pose_stamped(self.clock(), self.leader_frame, leader))
        if self.robot_obeys and len(self.targets) > self._obeyed:
            self._obeyed, self.robot = len(self.targets), self.target
        if self.robot_speaks:
            pose = to_pose_stamped(self.clock(), "world", self.robot, self.orientation)
            self._robot.publish(pose)
        self._beats += 1

    @property
    def status(self):
        return self.statuses[-1] if self.statuses else Status()

    @property
    def target(self):
        """The newest, or NaN until one has come, so that a wait for it simply goes on."""
        newest = self.targets[-1:]
        return from_point(newest[0].pose.position) if newest else np.full(3, np.nan)

    def wait(self, condition, what):
        def story():
            return f"{what}; leader at {self.phase:.2f}, target {self.target}, {self.status}"

        def met():
            value = condition()
            assert value or not self.process or self.process.running, self.process.output
            return value

        return self.graph.wait(met, story)

    def expect(self, reason, detail=""):
        """Wait until `status` and `/diagnostics` both give a reason."""

        def diagnosed():
            entries = (entry for array in self.diagnostics[::-1] for entry in array.status)
            entry = next((e for e in entries if e.hardware_id == self.name("planner")), None)
            if entry is None or (entry.level == entry.OK) != (reason == "none"):
                return False
            return {pair.key: pair.value for pair in entry.values}["reason"] == reason

        self.wait(lambda: self.status.reason == reason and detail in self.status.detail, reason)
        self.wait(diagnosed, f"{reason} on /diagnostics")

    def ticks(self, count):
        """Wait for more targets, and return them."""
        first = len(self.targets)
        self.wait(lambda: len(self.targets) >= first + count, f"{count} targets")
        return self.targets[first : first + count]

    def expect_hold(self, reason, detail=""):
        """Wait for a hold, and check that targets stand still, or end if the robot is silent."""
        self.expect(reason, detail)
        self.wait(lambda: self.status.state == "holding", "a hold")
        if reason == "robot_stale":
            self.beats(5)
            count = len(self.targets)
            self.beats(5)
            assert len(self.targets) == count
            return
        self.ticks(3)
        assert np.ptp(positions(self.ticks(10)), axis=0).max() < 1e-6

    def set_off(self, destination=1.0, until=0.15):
        """Start the leader, and return once the robot is under way."""
        self.destination, start = destination, self.target
        far = np.linalg.norm(along(self.nominal, until) - self.nominal[0])
        self.wait(lambda: np.linalg.norm(self.target - start) > far, "motion")

    def walk(self, destination=1.0, tolerance=0.005):
        """Walk the leader to a phase, and wait for the robot to reach what the skill predicts."""
        self.destination = destination
        wanted = self.skill.positions([along(self.skill.inputs, destination)])[0]
        self.reach(wanted, tolerance)

    def reach(self, point, tolerance=0.005):
        self.wait(lambda: np.linalg.norm(self.target - point) < tolerance, f"arrival at {point}")
        self.expect("none")

    def put(self, *markers, count=None):
        """Publish markers, and wait until the planner knows `count` obstacles."""
        self.obstacles.publish(MarkerArray(markers=list(markers)))
        if count is not None:
            self.wait(lambda: self.status.obstacles == count, f"{count} obstacles")

    def remove_all(self):
        self.put(Marker(action=Marker.DELETEALL), count=0)

    def trigger(self, service):
        return self.graph.call(Trigger, self.name(service))

    def set(self, **values):
        """Set parameters together, and return the result."""
        parameters = [Parameter(name, value=v).to_parameter_msg() for name, v in values.items()]
        service = self.name("planner/set_parameters_atomically")
        result = self.graph.call(SetParametersAtomically, service, parameters=parameters).result
        if self._pacer and result.successful and "rate" in values:
            self._pacer.period = 1 / values["rate"]
        return result

    def transition(self, label):
        """Ask for a lifecycle transition, and return whether it succeeded."""
        service = self.name("planner/change_state")
        return self.graph.call(ChangeState, service, transition=Transition(label=label)).success

    def send(self, client, feedback=None, **fields):
        """Send a goal, and return its handle."""
        goal = client._action_type.Goal(**fields)
        on_feedback = None if feedback is None else lambda m: feedback.append(m.feedback)
        return self.graph.result(self.graph.inside(client.send_goal_async, goal, on_feedback))

    def outcome(self, handle):
        """Return a goal's status and result."""
        assert handle.accepted
        answer = self.graph.result(self.graph.inside(handle.get_result_async))
        return answer.status, answer.result

    def cancel(self, handle):
        assert self.graph.result(self.graph.inside(handle.cancel_goal_async)).goals_canceling
