"""The simulator_node executable. It imports nothing until the process has been set up."""

import os

from dep_ros.ros.node.start import prepare_process


def main() -> None:
    """Run the simulator from ordinary ROS parameters."""
    prepare_process()
    from dep_ros.ros.node.large_clouds import roomy_environment
    from dep_ros.ros.playback import simulator

    os.environ.update(roomy_environment())
    simulator.main()
