"""Checks a neighbour's message before any of it can reach the estimate or be relayed."""

import math
from typing import NamedTuple

from dep_ros.inference import repair, sites
from dep_ros.limits import (
    MAX_BLOCKS_A_MESSAGE,
    MAX_NAME_LENGTH,
    MAX_NODES,
    MAX_SCANS_A_STEP,
    MAX_SITES_A_MESSAGE,
    MAX_TRACKS,
)
from dep_ros.tracking.message import WIRE_VERSION, SiteMessage
from dep_ros.tracking.model import Model

_LAST_SECOND = 2.0**32  # of ROS time


class Fault(NamedTuple):
    reason: str  # what it is counted under
    warning: str


class Screen:
    """A message with any fault is refused whole."""

    def __init__(self, model: Model) -> None:
        self._model = model
        settings = model.settings
        self._roster = frozenset(settings.nodes)
        self._setup = WIRE_VERSION, settings.frame, settings.period, model.cell_size

    def fault(self, message: SiteMessage, neighbours: tuple[str, ...]) -> Fault | None:
        sender = message.sender
        if sender not in neighbours:
            advice = "but it is not a neighbour. Check `links`, or this node's `neighbours`."
            return Fault("unknown sender", f"{_name(sender)} sent sites, {advice}")
        setup = message.wire_version, message.frame, message.period, message.cell_size
        if setup != self._setup and (difference := self._difference(setup)):
            advice = "Its sites are ignored. Give all nodes one network file and release."
            return Fault("mismatched neighbour", f"{_name(sender)} {difference}. {advice}")
        if not self._is_sound(message):
            text = "sent a message with impossible numbers, sizes or steps. It was dropped."
            return Fault("bad message", f"{_name(sender)} {text}")
        if self._roster:
            for block in message.blocks:
                if block.sensor not in self._roster and block.sensor not in neighbours:
                    text = f"relayed sites of {_name(block.sensor)}, which is not among `nodes`."
                    return Fault("unknown sender", f"{_name(sender)} {text}")
        return None

    def _difference(self, setup: tuple[int, str, float, float]) -> str | None:
        names = "wire version", "`frame`", "`period`", "`births.cell_size`"
        for name, theirs, ours in zip(names, setup, self._setup, strict=True):
            close = isinstance(theirs, float) and math.isclose(theirs, float(ours), rel_tol=1e-12)
            if theirs != ours and not close:
                return f"has {name} {_name(theirs)}, but this node has {_name(ours)}"
        return None

    def _is_sound(self, message: SiteMessage) -> bool:
        model, period = self._model, self._model.settings.period
        if not (
            abs(message.step) * period <= _LAST_SECOND
            and message.round >= 1
            and len(message.blocks) <= MAX_BLOCKS_A_MESSAGE
            and len(message.audience) <= MAX_NODES
        ):
            return False
        latest, total = message.step + model.history, 0
        for sensor, step, scan, version, records, shaped in message.blocks:
            total += len(records)
            if not (
                step <= latest
                and 0 <= scan < MAX_SCANS_A_STEP
                and version >= 1
                and 0 < len(sensor) <= MAX_NAME_LENGTH
                and 0 <= shaped <= len(records)
                and total <= MAX_SITES_A_MESSAGE
                and sites.are_sound(records, shaped, period, model.max_precision)
            ):
                return False
        offers = message.tracks
        return len(offers) == 0 or (
            len(offers) <= MAX_TRACKS
            and repair.are_sound(offers, message.step - 1, model.max_precision)
        )


def _name(value: object) -> str:
    """A value from the wire, made safe to log."""
    return repr(value)[:80]
