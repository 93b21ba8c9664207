"""The tracker_node executable. It imports nothing until the process has been set up."""

import os
import signal


def prepare_process() -> None:
    """What every node's process does first, however it was started."""
    # A node's matrices are tiny, and idle BLAS threads spin. NumPy reads this as it loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Until the node is up there is nothing to save, and Ctrl-C is no failure.
    signal.signal(signal.SIGINT, lambda *_: os._exit(0))


def main() -> None:
    """Run a tracker node from ordinary ROS parameters."""
    prepare_process()
    from dep_ros.ros.node import tracker_node

    tracker_node.main()
