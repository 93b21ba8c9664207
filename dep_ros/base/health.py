"""What a node counts and complains about, for its driver to log, publish and store."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

_MAX_WARNING_KINDS = 200


@dataclass
class Health:
    """One node's counters, shared by its sensor source and its tracker."""

    scans: int = 0
    steps: int = 0
    messages_sent: int = 0
    bytes_sent: int = 0
    object_rate: float | None = None
    clutter_density: float | None = None
    silenced: int = 0  # times that the sensor was found to be wrong
    disturbances: int = 0  # times that the sensor's background has shown it to have moved
    # x, y, yaw and seconds by which the tracker moves the sensor's scans, to mend them.
    correction: tuple[float, float, float, float] | None = None
    dropped: Counter[str] = field(default_factory=Counter)
    warnings: dict[str, str] = field(default_factory=dict)
    _unread: dict[str, str] = field(default_factory=dict)

    def drop(self, reason: str, count: int = 1, warning: str | None = None) -> None:
        """Count something that was left out, and say why if the user can act on it."""
        self.dropped[reason] += count
        if warning is not None:
            self.warn(reason, warning)

    def warn(self, kind: str, text: str) -> None:
        """Keep the latest warning of each kind."""
        if kind in self.warnings or len(self.warnings) < _MAX_WARNING_KINDS:
            self.warnings[kind] = self._unread[kind] = text

    def retract(self, kind: str) -> None:
        """Take back a warning that a better one replaces."""
        self.warnings.pop(kind, None)
        self._unread.pop(kind, None)

    def take_warnings(self) -> dict[str, str]:
        """The warnings raised since the last call, by kind, so that a driver can throttle them."""
        unread, self._unread = self._unread, {}
        return unread

    def summary(self) -> dict[str, Any]:
        """This node's entry in summary.json."""
        return {
            "scans": self.scans,
            "steps": self.steps,
            "messages_sent": self.messages_sent,
            "bytes_sent": self.bytes_sent,
            "object_rate": self.object_rate,
            "clutter_density": self.clutter_density,
            "dropped": dict(sorted(self.dropped.items())),
            "warnings": list(self.warnings.values()),
        }
