"""The simulator_node executable. It imports nothing until the process has been set up."""

from dep_ros.ros.node.start import prepare_process


def main() -> None:
    """Run the simulator from ordinary ROS parameters."""
    prepare_process()
    from dep_ros.ros.playback import simulator

    simulator.main()
