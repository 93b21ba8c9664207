"""What the launch files share: a network's tracker nodes and rviz, as launch actions."""

import os
import shutil
import signal
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml
from ament_index_python import get_package_share_directory
from launch import Action, LaunchContext
from launch.actions import DeclareLaunchArgument, RegisterEventHandler, Shutdown
from launch.event_handlers import OnProcessExit, OnProcessIO, OnShutdown
from launch.logging import get_logger
from launch_ros.actions import Node

from dep_ros.base.errors import InputError
from dep_ros.base.text import quoted
from dep_ros.config.network import Network
from dep_ros.config.parameters import to_parameters
from dep_ros.config.settings import NodeSettings
from dep_ros.ros.launching.rviz import fit_layout
from dep_ros.ros.node.kernels import load_kernels

_READY = b"Ready."  # what a tracker node logs once it is listening
# Linux shares a busy processor by session, so nodes in one would have one node's share between
# them. Out of the terminal's session, they need another way to end if their launch is killed.
_OWN_SESSION = "setsid setpriv --pdeathsig TERM"


class _QuotingDumper(yaml.SafeDumper):
    """Quotes all text. launch_ros does not, and ROS then reads a node named `y` as true."""


_QuotingDumper.add_representer(
    str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, style='"')
)


def switch(name: str, description: str) -> DeclareLaunchArgument:
    """A launch argument that is off by default."""
    return DeclareLaunchArgument(
        name,
        default_value="false",
        choices=["true", "false", "True", "False"],
        description=description,
    )


def is_on(context: LaunchContext, name: str) -> bool:
    """The value of a `switch`."""
    return bool(context.launch_configurations[name].lower() == "true")


def whole_number(context: LaunchContext, name: str) -> int:
    """The value of an argument that counts something."""
    text = context.launch_configurations[name]
    try:
        return int(text)
    except ValueError:
        raise InputError(f"`{name}` is {quoted(text)}. Give a whole number.") from None


def playing_rate(context: LaunchContext) -> float:
    """The value of the argument `rate`."""
    text = context.launch_configurations["rate"]
    try:
        if 0 < (rate := float(text)) < float("inf"):
            return rate
    except ValueError:
        pass
    raise InputError(f"`rate` is {quoted(text)}. Give a number above 0; 1 is real time.")


def path(context: LaunchContext, name: str) -> Path:
    """The value of an argument that names a file. Not every shell expands a ~ after :=."""
    return Path(context.launch_configurations[name]).expanduser().absolute()


class NetworkLaunch:
    """Gathers the `actions` that start tracker nodes and what goes with them.

    `remappings` holds, by node name, the topics to rename for that node.
    """

    def __init__(
        self,
        nodes: Sequence[NodeSettings],
        *,
        use_sim_time: bool,
        remappings: Mapping[str, Mapping[str, str]] | None = None,
    ) -> None:
        get_logger("dep_ros").info("Loading the kernels. A first run has to compile them.")
        load_kernels(nodes)  # once here, and not in every node at the same time
        self._use_sim_time = use_sim_time
        self._folder = tempfile.TemporaryDirectory(prefix="dep_ros_launch_")
        self._trackers = [
            self._tracker(node, (remappings or {}).get(node.name, {})) for node in nodes
        ]
        clean_up = OnShutdown(on_shutdown=self._on_shutdown)
        self.actions: list[Action] = [RegisterEventHandler(clean_up), *self._trackers]

    def when_ready(self, action: Action) -> None:
        """Take an action once every tracker is listening."""
        waiting = set(self._trackers)

        def on_output(event: Any) -> Action | None:
            if event.action in waiting and _READY in event.text:
                waiting.remove(event.action)
                return None if waiting else action
            return None

        handler = OnProcessIO(on_stdout=on_output, on_stderr=on_output)
        self.actions.insert(0, RegisterEventHandler(handler))

    def end_with(self, player: Action) -> None:
        """End when the player does, or a tracker: nobody should wait for a node that is gone."""
        for process in (player, *self._trackers):
            handler = OnProcessExit(target_action=process, on_exit=Shutdown())
            self.actions.insert(0, RegisterEventHandler(handler))

    def show(self, network: Network, topic_types: Mapping[str, str]) -> None:
        """Open rviz on the whole network."""
        template = Path(get_package_share_directory("dep_ros"), "config", "dep_ros.rviz")
        layout = fit_layout(yaml.safe_load(template.read_text("utf-8")), network, topic_types)
        self.actions.append(
            Node(
                package="rviz2",
                executable="rviz2",
                arguments=["-d", self._write("dep_ros.rviz", yaml.safe_dump(layout))],
                parameters=[{"use_sim_time": self._use_sim_time}],
            )
        )

    def _on_shutdown(self, event: Any, context: LaunchContext) -> None:
        self._folder.cleanup()
        if event.due_to_sigint and not context.noninteractive:
            # launch takes it that the terminal has told them.
            for tracker in self._trackers:
                if tracker.process_details and tracker.return_code is None:
                    with suppress(KeyError, ProcessLookupError):
                        os.kill(tracker.process_details["pid"], signal.SIGINT)

    def _tracker(self, settings: NodeSettings, remappings: Mapping[str, str]) -> Node:
        parameters = to_parameters(settings) | {"use_sim_time": self._use_sim_time}
        text = yaml.dump({"/**": {"ros__parameters": parameters}}, Dumper=_QuotingDumper)
        return Node(
            package="dep_ros",
            executable="tracker_node",
            namespace=settings.name,
            exec_name=settings.name,
            prefix=_OWN_SESSION if shutil.which("setsid") and shutil.which("setpriv") else None,
            parameters=[self._write(f"{settings.name}.yaml", text)],
            remappings=list(remappings.items()),
            output="screen",
        )

    def _write(self, name: str, text: str) -> str:
        file = Path(self._folder.name, name)
        file.write_text(text, "utf-8")
        return str(file)
