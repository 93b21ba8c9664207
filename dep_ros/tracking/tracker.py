"""One sensor's whole tracker. It does no I/O, so live nodes and the runner can both drive it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from time import perf_counter

from dep_ros.health import Health
from dep_ros.inference import lifecycle
from dep_ros.inference.jit import pinned
from dep_ros.inference.records import NO_TRACKS
from dep_ros.settings import NodeSettings
from dep_ros.tracking.clock import StampClock
from dep_ros.tracking.coverage import box_around
from dep_ros.tracking.estimate import Estimate, StepResult
from dep_ros.tracking.history import History
from dep_ros.tracking.links import Links
from dep_ros.tracking.message import SiteMessage, serialised_size
from dep_ros.tracking.model import Model
from dep_ros.tracking.observer import Observer
from dep_ros.tracking.scan import Scan
from dep_ros.tracking.screening import Screen
from dep_ros.tracking.steps import LONGEST_GAP, STAMP_TOLERANCE, step_of

Output = SiteMessage | StepResult

_confirmed, _reportable = pinned(lifecycle.confirmed), pinned(lifecycle.reportable)

_GRACE = 0.1  # periods after a step's end, for its last scans to arrive
_SKEW_ADVICE = "Synchronise the clocks, or set `stamps: arrival` on the sensor that is off."
_LOAD_ADVICE = "Lengthen `period`, or lower `rounds` or `sampler.sweeps`."


@dataclass(slots=True)
class _OpenStep:
    """The step whose rounds are under way."""

    number: int
    round: int = 0
    answered: int = 0
    bytes_sent: int = 0
    deadline: float = -math.inf  # on the node's clock


class Tracker:
    """Scans, messages and the time go in; messages and estimates come out of `advance`.

    `now` is always the node's own clock in seconds. It need not agree with the scans' stamps.
    """

    def __init__(self, settings: NodeSettings, health: Health | None = None) -> None:
        self.settings = settings
        self.health = Health() if health is None else health
        self.resets = 0
        self._model = Model(settings)
        self._clock = StampClock(settings.period)
        self._links = Links(settings)
        self._screen = Screen(self._model)
        self._observer = Observer(self._model, self.health)
        self._history: History | None = None
        self._open: _OpenStep | None = None
        self._now = -math.inf
        self._heard_step = 0  # of the last message in step with this node
        self._has_late_scans = False
        self._seconds = 0.0

    @property
    def live_neighbours(self) -> tuple[str, ...]:
        return self._links.live

    def set_neighbours(self, names: Iterable[str]) -> None:
        self._links.configure(names)

    def reset(self) -> None:
        """Forget the tracks and the time. What was learned of the sensor stays."""
        self.resets += 1
        self._history = self._open = None
        self._clock.unset()
        self._links.reset()
        self._observer.forget()

    def add_scan(self, scan: Scan, now: float) -> None:
        started = perf_counter()
        self._follow_clock(now)
        self.health.scans += 1
        if not abs(scan.stamp) < 2.0**32:
            self.health.drop("bad stamp", warning=f"A scan is stamped {scan.stamp}. {_SKEW_ADVICE}")
            return
        self._clock.measure(scan.stamp, now)
        if self._is_plausible(scan.stamp, now):
            self._accept(scan, now)
        else:
            self._doubt(scan, now)
        self._seconds += perf_counter() - started

    def receive(self, message: SiteMessage, now: float) -> None:
        started = perf_counter()
        self._follow_clock(now)
        if fault := self._screen.fault(message, self._links.configured):
            self.health.drop(fault.reason, warning=fault.warning)
        elif history := self._history_for(message, now):
            self._links.hear(message.sender, message.step, message.round)
            if message.sender in self._links.at(message.step):
                self._merge(history, message)
        self._seconds += perf_counter() - started

    def advance(self, now: float) -> list[Output]:
        """Do all that is due. Call it after each input, and at `wake_time`."""
        self._follow_clock(now)
        outputs: list[Output] = []
        while (history := self._history) is not None:
            started, step = perf_counter(), self._open
            behind = self._is_due(history.newest + 1, now)
            if step is None:
                if not behind:
                    break
                outputs.append(self._send(history, self._begin(history, now), now))
            else:
                answered = self._links.have_answered(step.number, step.round)
                if not (answered or behind or now >= step.deadline):
                    break
                step.answered += answered
                if step.round < self._model.messages and not behind:
                    outputs.append(self._send(history, step, now))
                else:
                    outputs.append(self._end(history, step, started))
                    continue
            self._seconds += perf_counter() - started
        return outputs

    def wake_time(self) -> float | None:
        """When `advance` next has something to do, if nothing comes in before."""
        if self._history is None:
            return None
        next_step = self._start_time(self._history.newest + 1)
        return next_step if self._open is None else min(next_step, self._open.deadline)

    def finish(self) -> list[Output]:
        """Complete every step that holds a scan, without waiting for anyone."""
        outputs: list[Output] = []
        while self.has_yet_to_end(self.last_scan_step):
            self._now = max(self._now, self.wake_time() or self._now)
            outputs += self.advance(self._now)
        return outputs

    @property
    def last_scan_step(self) -> int | None:
        return self._observer.last_step

    def has_yet_to_end(self, step: int | None) -> bool:
        """Whether a step is under way here, or soon will be."""
        if step is None or self._history is None:
            return False
        ended = self._history.newest - (self._open is not None)
        return ended < step <= ended + 2 * self._model.history

    # Rounds

    def _start_time(self, step: int) -> float:
        return self._clock.when((step + _GRACE) * self.settings.period)

    def _is_due(self, step: int, now: float) -> bool:
        complete = self._clock.newest_stamp >= step * self.settings.period - STAMP_TOLERANCE
        return complete or now >= self._start_time(step)

    def _begin(self, history: History, now: float) -> _OpenStep:
        number = history.newest + 1
        latest = math.floor(self._clock.time(now) / self.settings.period - _GRACE)
        if latest - number >= self._model.history:
            warning = f"Fell {latest - number} steps behind, and skipped them. {_LOAD_ADVICE}"
            self.health.drop("skipped step", latest - number, warning)
            number = latest
        history.extend(number)
        self._observer.forget(before=history.oldest)
        self._links.open(number)
        self._open = _OpenStep(number)
        return self._open

    def _send(self, history: History, step: _OpenStep, now: float) -> SiteMessage:
        model, settings = self._model, self.settings
        self._catch_up(history)
        if step.round % model.messages_an_iteration == 0:
            for block in self._observer.refine(history, step.number):
                self._links.queue(block)
        step.round += 1
        step.deadline = now + model.deadline / self._clock.rate
        if step.round == model.messages > 1 and not step.answered:
            step.deadline = math.inf  # the links are slow, so listen until the next step is due
        offers = NO_TRACKS
        if step.round == 1 and self._links.linked:
            offers = _confirmed(history.posterior(step.number - 1))
        message = SiteMessage(
            settings.name,
            settings.frame,
            settings.period,
            model.cell_size,
            step.number,
            step.round,
            self._links.live,
            self._links.take_blocks(),
            offers,
        )
        size = serialised_size(message)
        step.bytes_sent += size
        self.health.bytes_sent += size
        self.health.messages_sent += 1
        return message

    def _catch_up(self, history: History) -> None:
        if self._has_late_scans:
            self._has_late_scans = False
            for block in self._observer.catch_up(history):
                self._links.queue(block)

    def _end(self, history: History, step: _OpenStep, started: float) -> StepResult:
        model, settings = self._model, self.settings
        self._catch_up(history)
        self._observer.conclude(step.number)
        self._links.close()
        self._open = None
        self.health.steps += 1
        if step.round < model.messages:
            warning = f"A step was cut short to keep up with the scans. {_LOAD_ADVICE}"
            self.health.drop("skipped round", model.messages - step.round, warning)
        tracks = _reportable(
            history.posterior(step.number),
            history.complete,
            model.cell_size,
            settings.births.report_above,
        )
        estimate = Estimate(step.number * settings.period, *tracks)
        seconds, self._seconds = self._seconds + perf_counter() - started, 0.0
        live = self._links.live
        return StepResult(estimate, step.round, step.answered, live, step.bytes_sent, seconds)

    # Messages

    def _history_for(self, message: SiteMessage, now: float) -> History | None:
        """The history, if the message is in step with it.

        A node whose sensor is silent takes its time from its neighbours. No other can be dragged.
        """
        history, period, depth = self._history, self.settings.period, self._model.history
        begun = (message.step + _GRACE) * period
        if history is not None:
            following = self._clock.newest_stamp < (history.newest - depth) * period
            if history.oldest <= message.step <= history.newest + depth:
                self._heard_step = history.newest
                if following and begun > self._clock.time(now):
                    self._clock.set(begun, now)
                return history
            skew = (message.step - history.newest) * period
            if not following or history.newest - self._heard_step <= depth:
                reason, side = ("future", "ahead of") if skew > 0 else ("stale", "behind")
                warning = f"Sites from {message.sender} are {abs(skew):.6g} s {side} this node."
                self.health.drop(f"{reason} message", warning=f"{warning} {_SKEW_ADVICE}")
                return None
            self._jump(skew)
        self._clock.set(begun, now)
        return self._start(message.step)

    def _merge(self, history: History, message: SiteMessage) -> None:
        holders = message.sender, *message.audience
        for block in message.blocks:
            if block.step < history.oldest:
                self.health.drop("stale site")
            elif block.sensor != self.settings.name:
                ahead = history.put(block)
                if ahead > 0:
                    self._links.queue(block, holders)
                elif ahead == 0:
                    self._links.note_holders(block, holders)
        if len(message.tracks) and message.step > history.oldest:
            history.offer(message.step - 1, message.sender, message.tracks)

    # Time

    def _start(self, step: int) -> History:
        self._history, self._heard_step = History(self._model, step - 1), step
        return self._history

    def _jump(self, seconds: float) -> None:
        way = "forward" if seconds > 0 else "back"
        self.health.warn(
            "time jump", f"Time jumped {way} by {abs(seconds):.6g} s. Starting afresh."
        )
        self.reset()

    def _follow_clock(self, now: float) -> None:
        if now == self._now:
            return
        change, self._now = now - self._now, now
        period = self.settings.period
        if self._history is not None and not -period <= change <= LONGEST_GAP * period:
            self._jump(change)

    def _is_plausible(self, stamp: float, now: float) -> bool:
        if self._history is None:
            return True
        period, depth = self.settings.period, self._model.history
        time = max(self._clock.time(now), self._history.newest * period)
        return (self._history.newest - depth) * period < stamp <= time + depth * period

    def _accept(self, scan: Scan, now: float) -> None:
        step = step_of(scan.stamp, self.settings.period)
        history = self._history or self._start(step)
        self._count_stray(self._clock.believe(scan.stamp, now))
        if step < history.oldest:
            self.health.drop("stray stamp")
            return
        self._observer.add(scan, step)
        self._has_late_scans |= step <= history.newest
        if self.settings.horizon is not None:
            history.horizon = box_around(scan.coverage, self.settings.horizon)

    def _doubt(self, scan: Scan, now: float) -> None:
        skew = scan.stamp - self._clock.time(now)
        jumped, dropped = self._clock.doubt(scan, now)
        self._count_stray(dropped)
        if jumped:
            if not 0 < skew <= LONGEST_GAP * self.settings.period:
                self._jump(skew)
            for held, arrival in self._clock.take_suspects():
                self._accept(held, arrival)

    def _count_stray(self, scans: int) -> None:
        if scans:
            warning = f"Dropped scans whose stamps are far from the rest. {_SKEW_ADVICE}"
            self.health.drop("stray stamp", scans, warning)
