"""Checks a neighbour's message before any of it can reach the estimate or be relayed."""

import math
from typing import NamedTuple

from dep_ros.base.limits import (
    MAX_BLOCKS_A_MESSAGE,
    MAX_NAME_LENGTH,
    MAX_NODES,
    MAX_SCANS_A_STEP,
    MAX_SITES_A_MESSAGE,
    MAX_TRACKS,
)
from dep_ros.inference.records import Records
from dep_ros.tracking.message import MODEL_OF_WIRE, SiteMessage
from dep_ros.tracking.model import Model
from dep_ros.tracking.steps import LAST_SECOND


class Fault(NamedTuple):
    reason: str  # what it is counted under
    warning: str


class Screen:
    """A message with any fault is refused whole."""

    def __init__(self, model: Model) -> None:
        self._model = model
        settings = model.settings
        self._roster = frozenset(settings.nodes)
        self._setup = model.wire_version, settings.frame, settings.period, model.cell_size

    def check(self, message: SiteMessage, neighbours: tuple[str, ...]) -> Fault | Records:
        """The message's fault or, if it has none, the tracks that it offers."""
        sender = message.sender
        if sender not in neighbours:
            advice = "but it is not a neighbour. Check `links`, or this node's `neighbours`."
            return Fault("unknown sender", f"{_name(sender)} sent sites, {advice}")
        setup = message.wire_version, message.frame, message.period, message.cell_size
        difference = setup != self._setup and self._difference(setup)
        if difference := difference or self._model.disagreement(message):
            advice = "Its sites are ignored. Give all nodes one network file and release."
            return Fault("mismatched neighbour", f"{_name(sender)} {difference}. {advice}")
        offers = self._model.offered(message) if self._is_sound(message) else None
        if offers is None:
            return _nonsense(sender)
        return self._fault_in_blocks(message, neighbours) or offers

    def _difference(self, setup: tuple[int, str, float, float]) -> str | None:
        model, own = MODEL_OF_WIRE.get(setup[0]), self._model.settings.model
        if model not in (None, own):
            return f"has `model: {model}`, but this node has `model: {own}`"
        names = "wire version", "`frame`", "`period`", "`births.cell_size`"
        for name, theirs, ours in zip(names, setup, self._setup, strict=True):
            if isinstance(theirs, float) and isinstance(ours, float):
                theirs = ours if math.isclose(theirs, ours, rel_tol=1e-12) else theirs
            if theirs != ours:
                return f"has {name} {_name(theirs)}, but this node has {_name(ours)}"
        return None

    def _fault_in_blocks(self, message: SiteMessage, neighbours: tuple[str, ...]) -> Fault | None:
        latest, room = message.step + self._model.history, MAX_SITES_A_MESSAGE
        for block in message.blocks:
            sensor, step, scan, version, records, _ = block
            room -= len(records)
            in_range = step <= latest and 0 <= scan < MAX_SCANS_A_STEP and version > 0
            if room < 0 or not (in_range and self._model.sites_are_sound(block)):
                return _nonsense(message.sender)
            known = sensor in self._roster or sensor in neighbours
            if not known and (self._roster or not 0 < len(sensor) <= MAX_NAME_LENGTH):
                text = f"relayed sites of {_name(sensor)}, which is not among `nodes`."
                return Fault("unknown sender", f"{_name(message.sender)} {text}")
        return None

    def _is_sound(self, message: SiteMessage) -> bool:
        model, offers = self._model, message.tracks
        return (
            abs(message.step) * model.settings.period <= LAST_SECOND
            and message.round > 0
            and len(message.blocks) <= MAX_BLOCKS_A_MESSAGE
            and len(message.audience) <= MAX_NODES
            and len(offers) <= MAX_TRACKS
        )


def _nonsense(sender: str) -> Fault:
    text = "sent a message with impossible numbers, sizes or steps. It was dropped."
    return Fault("bad message", f"{_name(sender)} {text}")


def _name(value: object) -> str:
    """A value from the wire, made safe to log."""
    return repr(value)[:80]
