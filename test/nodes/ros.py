"""A private ROS graph: real nodes in child processes, and a probe in this one.

The `graph` fixture gives one per test, and benchmarks use `Graph` directly.
"""

import itertools
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from pathlib import Path

from nskmp_ros.nodes.demo.processes import end_with_parent

#: Seconds that any one wait may take. Only a failing test waits this long.
DEADLINE = 120.0
LOCAL_ONLY = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""}
if os.environ.get("ROS_DISTRO") == "humble":
    LOCAL_ONLY["ROS_LOCALHOST_ONLY"] = "1"
#: Makes a bridge the clock of a planner that has `use_sim_time`.
IN_LOCKSTEP = {"use_sim_time": True, "planner_rate": 100}


def wait_until(condition, what="", deadline=DEADLINE, pause=lambda: time.sleep(0.005)):
    """Return the first true value of `condition()`. `what` is text, or makes it on failure."""
    end = time.monotonic() + deadline
    while not (value := condition()):
        if time.monotonic() > end:
            raise AssertionError(f"waited {deadline:g} s for {what() if callable(what) else what}")
        pause()
    return value


def reserve_domain(stack):
    """Return a domain that no other run of these tests has, until `stack` closes."""
    for offset in range(80):
        domain = 20 + (os.getpid() + next(_turns) + offset) % 80
        lock = socket.socket(socket.AF_UNIX)
        try:
            lock.bind(f"\0nskmp-test-domain-{domain}")
        except OSError:
            lock.close()
            continue
        stack.enter_context(lock)
        return domain
    raise RuntimeError("every test domain is in use")


_turns = itertools.count()


class Process:
    """A child in a process group of its own, with its output in a file and a deadline."""

    def __init__(self, command, environment, log, lifetime):
        self.log = log
        with log.open("w") as output:
            self.popen = subprocess.Popen(
                [str(word) for word in command],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                preexec_fn=end_with_parent,
            )
        self._watchdog = threading.Timer(lifetime, self.kill)
        self._watchdog.daemon = True
        self._watchdog.start()

    @property
    def output(self):
        return self.log.read_text(errors="replace")

    @property
    def running(self):
        return self.popen.poll() is None

    def wait(self):
        """Return the exit status."""
        return self.popen.wait(DEADLINE)

    def stop(self, number=signal.SIGINT):
        """Signal the whole group, as a terminal does, and return the exit status."""
        if self.running:
            with suppress(ProcessLookupError):
                os.killpg(self.popen.pid, number)
        return self.wait()

    def kill(self):
        self._watchdog.cancel()
        self.stop(signal.SIGKILL)

    def close(self):
        # A killed process leaves its shared memory behind, so ask first.
        with suppress(subprocess.TimeoutExpired):
            self.stop()
        self.kill()


class Graph(ExitStack):
    """A domain of its own on this host. `node` is the probe, which spins in a thread.

    If it `is_simulated`, its planners run on its `clock`, which advances only while a test waits.
    """

    def __init__(self, folder, discovery=LOCAL_ONLY, is_simulated=False):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor

        super().__init__()
        self.folder, self.processes = Path(folder), []
        self.domain = reserve_domain(self)
        os.environ.update(discovery)
        self.environment = {**os.environ, "ROS_DOMAIN_ID": str(self.domain)}
        self.environment["ROS_LOG_DIR"] = str(self.folder)
        context = rclpy.Context()
        context.init(args=[], domain_id=self.domain, initialize_logging=False)
        self.callback(context.try_shutdown)
        self.node = rclpy.create_node(
            "probe", context=context, start_parameter_services=False, enable_rosout=False
        )
        self.callback(self.node.destroy_node)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self._clients, self._spinning = {}, True
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()
        self.callback(self._stop_spinning)
        self.clock = None
        if is_simulated:
            from test.nodes.clock import SimulatedClock

            self.clock = SimulatedClock(self)

    def now(self):
        """Return the graph's time, in seconds."""
        return self.clock.time if self.clock else time.time()

    def every(self, seconds, callback):
        """Call a function periodically, by the graph's time. Return a timer that has `cancel`."""
        if self.clock:
            return self.clock.every(seconds, callback)
        return self.inside(self.node.create_timer, seconds, callback)

    def _spin(self):
        while self._spinning:
            self._executor.spin_once()

    def _stop_spinning(self):
        self._spinning = False
        self._executor.create_task(lambda: None)
        self._thread.join(DEADLINE)

    def inside(self, function, *arguments):
        """Call a function in the probe's thread: rclpy's entities are not safe to add elsewhere."""
        outcome = Future()

        def call():
            try:
                outcome.set_result(function(*arguments))
            except Exception as error:
                outcome.set_exception(error)

        self._executor.create_task(call)
        return outcome.result(DEADLINE)

    def spawn(self, *command, environment=None, lifetime=300.0):
        """Start a command in this domain."""
        log = self.folder / f"process-{len(self.processes)}.log"
        process = Process(command, {**self.environment, **(environment or {})}, log, lifetime)
        self.processes.append(process)
        self.callback(process.close)
        return process

    def start(self, node, namespace="", *, prefix=(), environment=None, lifetime=300.0, **values):
        """Start "planner", "bridge" or "recorder" with parameter values."""
        if self.clock and node == "planner":
            values["use_sim_time"] = True
        command = [*prefix, *node_command(node, namespace, **values)]
        return self.spawn(*command, environment=environment, lifetime=lifetime)

    def listen(self, kind, topic, qos=100, then=lambda message: None):
        """Return a list that grows with the topic's messages. `then` is called with each."""
        messages = []

        def hear(message):
            messages.append(message)
            then(message)

        self.inside(self.node.create_subscription, kind, topic, hear, qos)
        return messages

    def publisher(self, kind, topic, qos=10, matched=1):
        """Return a publisher, once it has `matched` subscriptions."""
        publisher = self.inside(self.node.create_publisher, kind, topic, qos)
        self.wait(lambda: publisher.get_subscription_count() >= matched, f"a reader of {topic}")
        return publisher

    def call(self, kind, service, **fields):
        """Return a service's response."""
        if service not in self._clients:
            self._clients[service] = self.inside(self.node.create_client, kind, service)
        client = self._clients[service]
        self.wait(client.service_is_ready, service)
        return self.result(self.inside(client.call_async, kind.Request(**fields)), service)

    def action(self, kind, name):
        """Return an action client, once its server is there."""
        from rclpy.action import ActionClient

        client = self.inside(ActionClient, self.node, kind, name)
        self.wait(client.server_is_ready, name)
        return client

    def result(self, future, what="a reply"):
        """Return a future's result."""
        self.wait(future.done, what)
        return future.result()

    def wait(self, condition, what="a condition", deadline=DEADLINE):
        """Like `wait_until`, with the children's output in the failure."""

        def story():
            outputs = (f"--- {p.log}\n{p.output[-3000:]}" for p in self.processes)
            return "\n".join((what() if callable(what) else what, *outputs))

        if self.clock:
            return wait_until(condition, story, deadline, self.clock.step)
        return wait_until(condition, story, deadline)


def node_command(node, namespace="", **values):
    """Return the command line of a node, as its executable would run it."""
    script = f"import sys; from nskmp_ros.nodes.{node} import main; sys.exit(main())"
    words = [sys.executable, "-c", script, "--ros-args"]
    if namespace:
        words += ["-r", f"__ns:=/{namespace}"]
    for name, value in values.items():
        words += ["-p", f"{name}:={str(value).lower() if isinstance(value, bool) else value}"]
    return words
