"""Tracker nodes fed by `ros2 bag play`. Ends when the bag does."""

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction

from dep_ros.config.network import load_network, node_settings
from dep_ros.ros.launching.actions import NetworkLaunch, is_on, path, playing_rate, switch
from dep_ros.ros.node.large_clouds import roomy_environment
from dep_ros.ros.playback.bag_play import plan_playback


def start(context: LaunchContext) -> list[Action]:
    network = load_network(path(context, "network"))
    playback = plan_playback(path(context, "bag"), network, playing_rate(context))
    nodes = node_settings(playback.network)
    launch = NetworkLaunch(nodes, use_sim_time=True, remappings=playback.remappings)
    player = ExecuteProcess(
        cmd=playback.command, name="player", output="screen", additional_env=roomy_environment()
    )
    launch.when_ready(player)
    launch.end_with(player)
    if is_on(context, "rviz"):
        launch.show(playback.network, playback.topic_types)
    return launch.actions


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="A rosbag2 folder, or an .mcap or .db3 file."),
            DeclareLaunchArgument("network", description="The network file."),
            DeclareLaunchArgument("rate", default_value="1", description="1 is real time."),
            switch("rviz", "Open rviz."),
            OpaqueFunction(function=start),
        ]
    )
