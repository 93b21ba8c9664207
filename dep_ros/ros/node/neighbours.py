"""A node's subscriptions to its neighbours' sites: the listed ones, and any guests."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from rclpy.node import Node

from dep_ros.config.settings import NodeSettings
from dep_ros.config.values import node_name
from dep_ros.msg import SiteArray
from dep_ros.ros.node import topics
from dep_ros.tracking.tracker import Tracker


class Neighbours:
    """A guest is an unlisted node beside this one that listens to its sites and has its own."""

    def __init__(
        self,
        node: Node,
        tracker: Tracker,
        on_sites: Callable[[str, bytes], None],
        *,
        reliable: bool,
    ) -> None:
        self.subscriptions: dict[str, Any] = {}
        self._node, self._tracker, self._on_sites = node, tracker, on_sites
        self._settings = tracker.settings
        self._root = topics.network_root(node.get_namespace(), self._settings.name)
        self._qos = topics.queue(topics.SITES_DEPTH, reliable)
        self._guests: list[str] = []
        self._subscribe()

    def change(self, settings: NodeSettings) -> None:
        """Follow new values of `nodes`, `neighbours` and `diameter`."""
        before, self._settings = self._settings, settings
        if (settings.nodes, settings.diameter) != (before.nodes, before.diameter):
            self._tracker.set_members(settings.nodes, settings.diameter)
        self._guests = [name for name in self._guests if self._is_unlisted(name)]
        self._subscribe()

    def look(self) -> None:
        """Welcome the guests that there is room for, and forget those that have gone."""
        if not self._settings.guests:
            return
        callers, before = self._callers(), self._guests
        # Those that are here already ask first, so as to keep their places.
        asking = sorted(callers, key=lambda name: (name not in before, name))
        self._guests = [name for name in asking if self._tracker.admits(name)]
        for name in set(self._guests) ^ set(before):
            verb = "left" if name in before else "joined"
            self._node.get_logger().info(f"The guest {name} has {verb}.")
        if refused := sorted(callers - set(self._guests)):
            warning = f"No room for {', '.join(refused[:5])}. List them, or raise `guests`."
            self._tracker.health.warn("no room", warning)
        if self._guests != before:
            self._subscribe()

    def _callers(self) -> set[str]:
        names = set()
        own = self._node.resolve_topic_name(self._topic(self._settings.name))
        for listener in self._node.get_subscriptions_info_by_topic(own):
            root, _, name = listener.node_namespace.rpartition("/")
            with suppress(ValueError):
                is_stranger = root == self._root and self._is_unlisted(node_name(name))
                if is_stranger and self._node.count_publishers(self._topic(name)):
                    names.add(name)
        return names

    def _is_unlisted(self, name: str) -> bool:
        settings = self._settings
        return name not in (settings.name, *settings.nodes, *settings.neighbours)

    def _topic(self, name: str) -> str:
        return topics.node_topic(name, "sites", self._root)

    def _subscribe(self) -> None:
        names = *self._settings.neighbours, *self._guests
        for name in self.subscriptions.keys() - set(names):
            self._node.destroy_subscription(self.subscriptions.pop(name))
        for name in names:
            if name not in self.subscriptions:
                self.subscriptions[name] = self._node.create_subscription(
                    SiteArray, self._topic(name), partial(self._on_sites, name), self._qos, raw=True
                )
        self._tracker.set_neighbours(names)
