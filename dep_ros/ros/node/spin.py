"""The life of a node's process, from its arguments to a clean end on Ctrl-C or SIGTERM."""

import gc
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from dep_ros.base.errors import InputError
from dep_ros.base.signals import stop_requests
from dep_ros.ros.node.arguments import with_uniform_lists
from dep_ros.ros.node.executor import fastest_executor
from dep_ros.ros.node.start import prepare_process

_STATUS_BAD_INPUT = 2


class MainNode(Node):
    """A node with a process to itself. It needs a timer, as only a callback lets a signal in."""

    done = False  # set it to end the process

    def longest_wait(self) -> float | None:
        """The seconds within which `after_callback` must be called, if any."""
        return None

    def after_callback(self) -> None:
        """Called whenever the executor has run something, or has waited in vain."""

    def finish(self) -> None:
        """Called once at the end, while the node can still publish."""


@contextmanager
def ros_context(arguments: Sequence[str] = ()) -> Iterator[rclpy.Context]:
    """A context that signals don't touch: rclpy's handlers would end it in mid-callback."""
    context = rclpy.Context()
    try:
        with TemporaryDirectory() as scratch:
            rclpy.init(
                args=with_uniform_lists(arguments, Path(scratch)),
                context=context,
                signal_handler_options=SignalHandlerOptions.NO,
            )
    except RuntimeError as error:
        raise InputError(f"ROS could not start with these arguments: {error}") from None
    try:
        yield context
    finally:
        context.try_shutdown()


@contextmanager
def executor_of(node: Node, *, lean: bool = False) -> Iterator[SingleThreadedExecutor]:
    """An executor for one node, which is destroyed with it. See LeanExecutor for its limits."""
    executor = fastest_executor(node) if lean else SingleThreadedExecutor(context=node.context)
    executor.add_node(node)
    try:
        yield executor
    finally:
        executor.shutdown()
        node.destroy_node()


def run_node(make_node: Callable[[rclpy.Context], MainNode]) -> None:
    """Spin a node until it is done or told to stop."""
    prepare_process()
    try:
        with ros_context(sys.argv) as context:
            node = make_node(context)
            # The compiler's objects are for life. Sweeping them would stall a step, and the exit.
            gc.freeze()
            gc.collect()
            with stop_requests() as stop, executor_of(node, lean=True) as executor:
                while not (stop.is_set() or node.done):
                    executor.spin_once(timeout_sec=node.longest_wait())
                    node.after_callback()
                node.finish()
            # `ros2 launch` passes on a Ctrl-C that the terminal has already sent.
            signal.signal(signal.SIGINT, signal.SIG_IGN)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(_STATUS_BAD_INPUT)
