"""Checks a neighbour's message before any of it can reach the estimate or be relayed."""

import math
from typing import NamedTuple

from dep_ros.base.health import Health
from dep_ros.base.limits import (
    MAX_BLOCKS_A_MESSAGE,
    MAX_NAME_LENGTH,
    MAX_NODES,
    MAX_SCANS_A_STEP,
    MAX_SITES_A_MESSAGE,
    MAX_TRACKS,
)
from dep_ros.inference.records import Records
from dep_ros.tracking.message import MODEL_OF_WIRE, SiteBlock, SiteMessage
from dep_ros.tracking.model import Model
from dep_ros.tracking.steps import LAST_SECOND

_GUEST_STAYS = 50  # steps after it was last heard of


class Fault(NamedTuple):
    reason: str  # what it is counted under
    warning: str
    cell_size: float | None = None  # the sender's, if it differs and all else agrees


class Screen:
    """A message with any fault is refused whole. Of a sound one, strangers' sites are left out."""

    def __init__(self, model: Model, health: Health) -> None:
        self._model, self._health = model, health
        settings = model.settings
        self._roster = frozenset(settings.nodes)
        self._guests: dict[str, int] = {}  # the node's count of steps when each was last heard of
        self._versions = model.readable_versions
        self._last_step = LAST_SECOND / settings.period
        self._setup = settings.frame, settings.period, model.cell_size

    @property
    def guests(self) -> tuple[str, ...]:
        """The unlisted sensors that are accepted just now."""
        since = self._health.steps - _GUEST_STAYS
        self._guests = {name: step for name, step in self._guests.items() if step >= since}
        return tuple(self._guests)

    def admits(self, sensor: str) -> bool:
        """Whether a sensor is listed, or there is room for it among the guests."""
        if sensor in self._roster:
            return True
        if sensor not in self._guests and len(self.guests) >= self._model.settings.guests:
            return False
        self._guests[sensor] = self._health.steps
        return True

    def check(
        self, message: SiteMessage, neighbours: tuple[str, ...]
    ) -> Fault | tuple[SiteMessage, Records]:
        """The message's fault or, if it has none, what to take of it and the tracks it offers."""
        sender, frame, period, cell_size, step, round_, audience, blocks, tracks, wire, annex = (
            message
        )
        if sender not in neighbours:
            advice = "but it is not a neighbour. Check `links`, or this node's `neighbours`."
            return Fault("unknown sender", f"{_name(sender)} sent sites, {advice}")
        agrees = (frame, period, cell_size) == self._setup and wire in self._versions
        if not agrees and (fault := self._difference(message)):
            return fault
        if not (abs(step) <= self._last_step and round_ > 0 and len(audience) <= MAX_NODES):
            return _nonsense(sender)
        model = self._model
        offers: Records | None = model.no_tracks
        if annex or len(tracks):
            if difference := model.disagreement(message):
                return _mismatch(sender, difference)
            offers = model.offered(message) if len(tracks) <= MAX_TRACKS else None
        if offers is None or (blocks and not self._are_sound(blocks, step + model.history)):
            return _nonsense(sender)
        for block in blocks:
            if block.sensor not in self._roster and block.sensor not in neighbours:
                message = self._without_strangers(message, neighbours)
                # With no known sensor behind them, the offers are the strangers' too.
                return message, offers if message.blocks else offers[:0]
        return message, offers

    def _difference(self, message: SiteMessage) -> Fault | None:
        sender, version = message.sender, message.wire_version
        model, own = MODEL_OF_WIRE.get(version), self._model.settings.model
        if model not in (None, own):
            return _mismatch(sender, f"has `model: {model}`, but this node has `model: {own}`")
        frame, period, cell_size = self._setup
        if version not in self._versions:
            return _mismatch(sender, _has("wire version", version, self._model.wire_version))
        if message.frame != frame:
            return _mismatch(sender, _has("`frame`", message.frame, frame))
        if not math.isclose(message.period, period, rel_tol=1e-12):
            return _mismatch(sender, _has("`period`", message.period, period))
        if not math.isclose(message.cell_size, cell_size, rel_tol=1e-12):
            fault = _mismatch(sender, _has("`births.cell_size`", message.cell_size, cell_size))
            return fault._replace(cell_size=message.cell_size)
        return None

    def _are_sound(self, blocks: tuple[SiteBlock, ...], latest: int) -> bool:
        room = MAX_SITES_A_MESSAGE
        for sensor, step, scan, version, sites, shaped in blocks:
            room -= len(sites)
            if not (
                room >= 0
                and step <= latest
                and 0 <= scan < MAX_SCANS_A_STEP
                and version > 0
                and 0 < len(sensor) <= MAX_NAME_LENGTH
                and self._model.sites_are_sound(sites, shaped)
            ):
                return False
        return len(blocks) <= MAX_BLOCKS_A_MESSAGE

    def _without_strangers(self, message: SiteMessage, neighbours: tuple[str, ...]) -> SiteMessage:
        if not self._roster:
            return message
        blocks = []
        for block in message.blocks:
            if block.sensor in neighbours or self.admits(block.sensor):
                blocks.append(block)
            else:
                warning = (
                    f"{_name(message.sender)} relayed sites of {_name(block.sensor)}, which is not "
                    "among `nodes`, so they are left out. List it, or raise `guests`."
                )
                self._health.drop("unknown sender", warning=warning)
        return message._replace(blocks=tuple(blocks))


def _has(setting: str, theirs: object, ours: object) -> str:
    return f"has {setting} {_name(theirs)}, but this node has {_name(ours)}"


def _mismatch(sender: str, difference: str) -> Fault:
    advice = "Its sites are ignored. Give all nodes one network file and release."
    return Fault("mismatched neighbour", f"{_name(sender)} {difference}. {advice}")


def _nonsense(sender: str) -> Fault:
    text = "sent a message with impossible numbers, sizes or steps. It was dropped."
    return Fault("bad message", f"{_name(sender)} {text}")


def _name(value: object) -> str:
    """A value from the wire, made safe to log."""
    return repr(value)[:80]
