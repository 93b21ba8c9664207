"""Keeps running nodes in line with a network file that changes. Importing this needs no ROS."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from dep_ros.base.errors import InputError
from dep_ros.config.network import Network, node_settings
from dep_ros.config.parameters import to_parameters
from dep_ros.config.settings import NodeSettings
from dep_ros.ros.launching.link import Members
from dep_ros.ros.launching.processes import NodeProcesses


class Watcher:
    """Starts the sensors that a file gains, ends those that it loses, and relinks the rest."""

    def __init__(
        self,
        path: Path,
        load: Callable[[], Network],
        only: Collection[str],
        nodes: Sequence[NodeSettings],
        processes: NodeProcesses,
    ) -> None:
        self._path, self._load, self._only, self._processes = path, load, only, processes
        self._nodes = {node.name: node for node in nodes}
        self._applied = self._seen = self._content()

    def look(self) -> Iterator[str]:
        """Apply a change once it has lasted from one look to the next. Gives what to tell users."""
        before, self._seen = self._seen, self._content()
        if self._seen != before or self._seen == self._applied:
            return
        self._applied = self._seen
        try:
            network = self._load()
        except InputError as error:
            yield f"warning: {error}\nThe nodes carry on as they were."
            return
        wanted = {
            n.name: n for n in node_settings(network) if not self._only or n.name in self._only
        }
        for name in [name for name in self._nodes if name not in wanted]:
            self._processes.end(name)
            del self._nodes[name]
            yield f"Ended {name}."
        for name, running in self._nodes.items():
            yield from self._relink(running, wanted[name])
        if new := [node for name, node in wanted.items() if name not in self._nodes]:
            self._processes.start(new)
            self._nodes.update({node.name: node for node in new})
            yield f"Starting {', '.join(node.name for node in new)}."

    def _relink(self, running: NodeSettings, wanted: NodeSettings) -> Iterator[str]:
        members = Members(wanted.nodes, wanted.neighbours, wanted.diameter)
        self._processes.send(running.name, members)
        old, new = to_parameters(running), to_parameters(wanted)
        harmless = {*Members._fields, "adopt_lattice"}
        if wanted.adopt_lattice:  # the default follows the sensors, but the one in force stays
            harmless.add("births.cell_size")
        changed = [key for key in old | new if old.get(key) != new.get(key) and key not in harmless]
        if changed:
            keys = ", ".join(f"`{key}`" for key in changed)
            yield f"warning: {running.name} keeps its old {keys} until it is restarted."

    def _content(self) -> tuple[int, int, int] | None:
        with suppress(OSError):
            status = self._path.stat()
            return status.st_ino, status.st_size, status.st_mtime_ns
        return None
