"""Real node processes on a domain of their own, and a real ROS node to talk to them with."""

import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import SetParameters
from rclpy.node import Node
from rclpy.parameter import Parameter

from dep_ros.config.parameters import to_parameters
from dep_ros.ros.launching.domain import private_domain
from dep_ros.ros.node.spin import executor_of, ros_context
from dep_ros.scoring.gospa import gospa

# Only a failure waits this long. It allows for a machine that is very busy.
PATIENCE = 90.0
DEP_ROS = [sys.executable, "-m", "dep_ros"]


class Lab:
    """Starts programs, hears /diagnostics, and waits on conditions."""

    def __init__(self, folder, node, executor, stack):
        self.folder, self.node, self.executor = folder, node, executor
        self.statuses = {}
        self.processes = {}
        self._stack = stack
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 100)

    def start(self, name, command, **options):
        with (self.folder / f"{name}.log").open("w") as log:
            process = subprocess.Popen(command, stdout=log, stderr=log, **options)
        self._stack.callback(end, process)
        self.processes[name] = process
        return process

    def start_node(self, name, parameters, *ros_args, namespace=None, prelude=""):
        """The tracker_node executable, from an ordinary parameter file."""
        path = self.folder / f"{name}.yaml"
        path.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
        arguments = ["-r", f"__ns:={namespace or '/' + name}", "--params-file", path, *ros_args]
        program = f"{prelude}\nfrom dep_ros.ros.node.start import main; main()"
        return self.start(name, [sys.executable, "-c", program, "--ros-args", *arguments])

    def start_network(self, nodes, rig):
        """Start nodes, and wait until they hear their sensors and each other."""
        for node in nodes:
            self.start_node(node.name, to_parameters(node))
        names = {node.name for node in nodes}
        # A first status comes a second after its node subscribed to its neighbours.
        self.wait(lambda: names <= set(self.statuses) and not names & set(rig.sensors.unheard()))

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def values(self, name):
        status = self.statuses.get(name)
        return {item.key: item.value for item in status.values} if status else {}

    def count(self, name, key):
        return int(self.values(name).get(key, 0))

    def message(self, name):
        return self.statuses[name].message if name in self.statuses else ""

    def wait(self, condition, meanwhile=None):
        """Spin, or do something else again and again, until a condition holds."""
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            if time.monotonic() > deadline:
                logs = "\n".join(f"{n}: {self.message(n)}\n{self.log(n)}" for n in self.processes)
                raise TimeoutError(f"still not so after {PATIENCE} s\n{logs}")
            if meanwhile is None:
                self.executor.spin_once(timeout_sec=0.02)
            else:
                meanwhile()
        return result

    def spin(self, seconds):
        until = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() >= until)

    def fresh_status(self, name):
        """A status that was made after this call began."""
        for _ in range(2):
            self.statuses.pop(name, None)
            self.wait(lambda: name in self.statuses)
        return self.statuses[name]

    def call(self, kind, service, **request):
        client = self.node.create_client(kind, service)
        self.wait(client.service_is_ready)
        # The server may not have found this client yet, and then drops its answer.
        for _ in range(int(PATIENCE / 3)):
            future = client.call_async(kind.Request(**request))
            self.executor.spin_until_future_complete(future, timeout_sec=3)
            if future.done():
                return future.result()
        raise TimeoutError(f"{service} does not answer")

    def set_parameter(self, namespace, name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        service = f"{namespace}/tracker/set_parameters"
        return self.call(SetParameters, service, parameters=parameters).results[0]

    def subscriptions(self, namespace):
        found = self.node.get_subscriber_names_and_types_by_node("tracker", namespace)
        return {topic for topic, _ in found} - {"/tf", "/tf_static"}

    def _on_diagnostics(self, message):
        self.statuses.update({status.hardware_id: status for status in message.status})


@contextmanager
def open_lab(folder, private=True):
    with ExitStack() as stack:
        if private:
            stack.enter_context(private_domain())
        node = Node("lab", enable_rosout=False, context=stack.enter_context(ros_context()))
        yield Lab(folder, node, stack.enter_context(executor_of(node)), stack)


def end(process):
    process.send_signal(signal.SIGCONT)
    process.terminate()
    try:
        process.wait(15)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def mean_gospa(rig, simulation, name, steps):
    """A node's score at some steps. One that it didn't publish counts as all objects missed."""
    scores = []
    for step, truth in zip(
        steps, simulation.truth.at([simulation.times[s] for s in steps]), strict=True
    ):
        heard = rig.heard[name].get(step)
        found = heard.estimate.means[:, :2] if heard else np.empty((0, 2))
        scores.append(gospa(found, truth.positions, simulation.cutoff).total)
    return np.mean(scores)


def children_of(pid):
    return [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def process_fields(pid):
    """/proc/PID/stat from the state on, or None if the process has gone."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except (FileNotFoundError, ProcessLookupError):
        return None


def is_running(pid):
    return (process_fields(pid) or "Z")[0] != "Z"


def cpu_seconds(pid):
    return sum(map(int, process_fields(pid)[11:13])) / os.sysconf("SC_CLK_TCK")
