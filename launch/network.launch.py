"""Tracker nodes on your own topics, from a network file."""

import re

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from dep_ros.config.network import load_network
from dep_ros.ros.launching.actions import NetworkLaunch, is_on, path, switch
from dep_ros.ros.launching.share import share_of


def start(context: LaunchContext) -> list[Action]:
    network = load_network(path(context, "network"))
    # People write a list as a,b or "a b" or [a, b].
    only = re.findall(r"[^][,\s]+", context.launch_configurations["only"])
    launch = NetworkLaunch(share_of(network, only), use_sim_time=is_on(context, "use_sim_time"))
    if is_on(context, "rviz"):
        launch.show(network, topic_types={})
    return launch.actions


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("network", description="The network file."),
            DeclareLaunchArgument(
                "only",
                default_value="",
                description="The nodes to start here, such as door,dock. Left out, all of them.",
            ),
            switch("use_sim_time", "Follow /clock."),
            switch("rviz", "Open rviz."),
            OpaqueFunction(function=start),
        ]
    )
