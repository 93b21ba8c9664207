"""One process for each node, none of which outlives the process that started it."""

import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from typing import Any

from dep_ros.config.settings import NodeSettings
from dep_ros.ros.launching.link import Role, Start

# For nodes whose parent reports their warnings.
QUIET = ("--log-level", "error", "--disable-external-lib-logs")

_SECONDS_TO_STOP = 10.0
# `python -m` would import from the current folder first. Only the parent's own may be used.
_CHILD = (
    "import sys; sys.path = [*filter(None, [{own!r}, *sys.path])]; "
    "from dep_ros.ros.node.start import prepare_process; prepare_process(); "
    "from dep_ros.ros.launching.child import main; main()"
)


class NodeError(RuntimeError):
    """A node's process ended or stuck, through no mistake of the user's."""


class NodeProcesses:
    """A context manager that starts the nodes, and hears what they send (see link.py)."""

    def __init__(
        self,
        nodes: Sequence[NodeSettings],
        ros_args: Sequence[str] = (),
        role: Role = Role.PLAIN,
        viewed: bool = False,
    ) -> None:
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self._links: dict[str, Connection[Any, Any]] = {}
        self._nodes, self._ros_args, self._role = nodes, ros_args, role
        self._viewed = viewed

    def __enter__(self) -> "NodeProcesses":
        try:
            self.start(self._nodes)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_exception: object) -> None:
        for _ in self.stop():
            pass

    @property
    def running(self) -> int:
        """How many nodes have not been seen to end."""
        return len(self._links)

    def start(self, nodes: Sequence[NodeSettings]) -> None:
        """Start more nodes."""
        for node in nodes:
            self._start(node.name)
        for node in nodes:
            self.send(node.name, Start(node, self._role, self._viewed))

    def end(self, name: str) -> None:
        """End one node, of which `listen` then says no more."""
        if (link := self._links.pop(name, None)) is not None:
            link.close()  # which it takes as the word to stop
            try:
                self.processes[name].wait(_SECONDS_TO_STOP)
            except subprocess.TimeoutExpired:
                self.processes[name].kill()
                self.processes[name].wait()

    def send(self, name: str, item: object) -> None:
        """Tell a node something. If it has died, `listen` says so."""
        with suppress(OSError, KeyError):
            self._links[name].send(item)

    def listen(self, timeout: float) -> Iterator[tuple[str, Any]]:
        """What nodes have sent, by name. Each one's last item is a NodeError: how it ended."""
        ready = wait(list(self._links.values()), timeout)
        for name, link in list(self._links.items()):
            if link in ready:
                try:
                    item = link.recv()
                except (EOFError, OSError):
                    self._links.pop(name).close()
                    item = NodeError(f"Node {name} {_fate(self.processes[name].wait())}.")
                yield name, item

    def stop(self) -> Iterator[tuple[str, Any]]:
        """End every node, and give what each sends as it goes."""
        for name in self._links:
            self.processes[name].terminate()
        deadline = time.monotonic() + _SECONDS_TO_STOP
        while self._links:
            if time.monotonic() > deadline:
                for name in self._links:
                    self.processes[name].kill()
            yield from (told for told in self.listen(0.5) if not isinstance(told[1], NodeError))

    def _start(self, name: str) -> None:
        ours, theirs = Pipe()
        # The first rule wins, so a namespace among the user's arguments must hold the node's own.
        arguments = [
            f"{a.rstrip('/')}/{name}" if a.startswith("__ns:=") else a for a in self._ros_args
        ]
        with theirs:
            root = Path(__file__).resolve().parents[3]
            program = _CHILD.format(own=str(root) if root == Path(sys.path[0]).resolve() else "")
            command = [sys.executable, "-c", program, str(theirs.fileno()), name]
            # In a session of its own, it hears Ctrl-C once, from here, and not from the terminal.
            self.processes[name] = subprocess.Popen(
                [*command, "--ros-args", *arguments],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        self._links[name] = ours


def _fate(status: int) -> str:
    if status < 0:
        return f"was ended by a signal ({signal.strsignal(-status)})"
    return f"ended with status {status}; its own message is above" if status else "was stopped"
