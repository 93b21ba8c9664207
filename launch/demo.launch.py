"""Simulated sensors and a tracker node for each. Ends when the scenario does."""

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from dep_ros.config.network import node_settings
from dep_ros.ros.launching.actions import NetworkLaunch, is_on, playing_rate, switch, whole_number
from dep_ros.simulation.scenarios import DEFAULT_SCENARIO, SCENARIOS, simulate


def start(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    scenario, seed = given["scenario"], whole_number(context, "seed")
    size = {"sensors": whole_number(context, "sensors")} if given["sensors"] else {}
    size |= {"links": given["topology"]} if given["topology"] else {}
    simulator = Node(
        package="dep_ros",
        executable="simulator_node",
        parameters=[{"scenario": scenario, "seed": seed, "rate": playing_rate(context), **size}],
        output="screen",
    )
    network = simulate(scenario, seed, **size).network
    launch = NetworkLaunch(node_settings(network), use_sim_time=True)
    launch.actions.append(simulator)  # it waits for its subscribers
    launch.end_with(simulator)
    if is_on(context, "rviz"):
        launch.show(network, topic_types={})
    return launch.actions


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "scenario",
                default_value=DEFAULT_SCENARIO,
                description=f"One of {', '.join(SCENARIOS)}.",
            ),
            DeclareLaunchArgument(
                "sensors",
                default_value="",
                description="How many sensors. Left out, the scenario's own number.",
            ),
            DeclareLaunchArgument(
                "topology",
                default_value="",
                description="complete, ring, line, star or random. Left out, the scenario's own.",
            ),
            DeclareLaunchArgument("seed", default_value="0", description="Picks the run."),
            DeclareLaunchArgument("rate", default_value="1", description="1 is real time."),
            switch("rviz", "Open rviz."),
            OpaqueFunction(function=start),
        ]
    )
