"""One sensor's whole tracker. It does no I/O, so live nodes and the runner can both drive it."""

import math
from collections.abc import Iterable
from time import perf_counter

from dep_ros.base.health import Health
from dep_ros.config.settings import NodeSettings
from dep_ros.tracking.clock import StampClock
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.links import Links
from dep_ros.tracking.message import SiteMessage
from dep_ros.tracking.models import model_and_observer
from dep_ros.tracking.rounds import Rounds
from dep_ros.tracking.scan import Scan
from dep_ros.tracking.screening import Fault, Screen
from dep_ros.tracking.steps import LAST_SECOND, LONGEST_GAP, STAMP_TOLERANCE, step_of

Output = SiteMessage | StepResult

# Periods after a step's end for its last scans to arrive; and for one that is known to be coming.
_GRACE, _LONG_GRACE = 0.1, 0.5
_SKEW_ADVICE = "Synchronise the clocks, or set `stamps: arrival` on the sensor that is off."
_LOAD_ADVICE = "Lengthen `period`, or lower `rounds` or `sampler.sweeps`, if this goes on."


class Tracker:
    """Scans, messages and the time go in; messages and estimates come out of `advance`.

    This class keeps the time: it decides when each round is due, and which stamps to believe.
    `now` is always the node's own clock in seconds. It need not agree with the scans' stamps.
    """

    def __init__(self, settings: NodeSettings, health: Health | None = None) -> None:
        self.settings = settings
        self.health = Health() if health is None else health
        self.resets = 0
        self._model, self._observer = model_and_observer(settings, self.health)
        self._clock = StampClock(settings.period)
        self._links = Links(settings)
        self._screen = Screen(self._model)
        self._rounds: Rounds | None = None  # until the time is known
        self._now = self._deadline = -math.inf
        self._answered = 0  # rounds of the open step
        self._heard_step = 0  # of the last message in step with this node
        self._seconds = 0.0

    @property
    def live_neighbours(self) -> tuple[str, ...]:
        return self._links.live

    def set_neighbours(self, names: Iterable[str]) -> None:
        self._links.configure(names)

    def reset(self) -> None:
        """Forget the tracks and the time. What was learned of the sensor stays."""
        self.resets += 1
        self._rounds = None
        self._clock.unset()
        self._links.reset()
        self._observer.forget()

    def add_scan(self, scan: Scan, now: float) -> None:
        started = perf_counter()
        self._follow_clock(now)
        self.health.scans += 1
        if not abs(scan.stamp) < LAST_SECOND:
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
        offers = self._screen.check(message, self._links.configured)
        if isinstance(offers, Fault):
            self.health.drop(offers.reason, warning=offers.warning)
        elif rounds := self._rounds_for(message, now):
            self._links.hear(message.sender, message.step, message.round)
            if message.sender in self._links.at(message.step):
                rounds.merge(message, offers)
        self._seconds += perf_counter() - started

    def advance(self, now: float) -> list[Output]:
        """Do all that is due. Call it after each input, and at `wake_time`."""
        self._follow_clock(now)
        outputs: list[Output] = []
        if (rounds := self._rounds) is None:
            return outputs
        started = perf_counter()
        next_is_due = self._is_due(rounds.step + 1, now)
        while rounds.is_open or next_is_due:
            if not rounds.is_open:
                rounds.begin(self._next_step(rounds, now))
                next_is_due, self._answered = self._is_due(rounds.step + 1, now), 0
                goes_on = True
            elif self._links.have_answered(rounds.step, rounds.round):
                self._answered += 1
                # Two steps behind, a node sheds all the rounds but the first.
                goes_on = not (next_is_due and self._is_due(rounds.step + 2, now))
            elif next_is_due or now >= self._deadline:
                goes_on = not next_is_due
            else:
                break

            if goes_on and rounds.round < self._model.messages:
                outputs.append(rounds.send())
                self._deadline = self._deadline_after(rounds.round, now)
            else:
                outputs.append(self._end_step(rounds, started))
                started = perf_counter()
        self._seconds += perf_counter() - started
        return outputs

    def wake_time(self) -> float | None:
        """When `advance` next has something to do, if nothing comes in before."""
        if self._rounds is None:
            return None
        next_step = self._start_time(self._rounds.step + 1)
        return min(next_step, self._deadline) if self._rounds.is_open else next_step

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
        if step is None or self._rounds is None:
            return False
        ended = self._rounds.step - self._rounds.is_open
        return ended < step <= ended + 2 * self._model.history

    def _start_time(self, step: int) -> float:
        period = self.settings.period
        expected = step - 1 < (self._clock.next_stamp - STAMP_TOLERANCE) / period <= step
        return self._clock.when((step + (_LONG_GRACE if expected else _GRACE)) * period)

    def _is_due(self, step: int, now: float) -> bool:
        complete = self._clock.newest_stamp >= step * self.settings.period - STAMP_TOLERANCE
        return complete or now >= self._start_time(step)

    def _next_step(self, rounds: Rounds, now: float) -> int:
        """The one after the last, or the latest if the node has fallen far behind."""
        latest = math.floor(self._clock.time(now) / self.settings.period - _GRACE)
        behind = latest - rounds.step - 1
        if behind < self._model.history:
            return rounds.step + 1
        warning = f"Skipped {behind} steps to catch up with the scans. {_LOAD_ADVICE}"
        self.health.drop("skipped step", behind, warning)
        return latest

    def _deadline_after(self, round_: int, now: float) -> float:
        if round_ == self._model.messages > 1 and not self._answered:
            return math.inf  # the links are slow, so listen until the next step is due
        return now + self._model.deadline / self._clock.rate

    def _end_step(self, rounds: Rounds, started: float) -> StepResult:
        if skipped := self._model.messages - rounds.round:
            warning = f"A step was cut short to keep up with the scans. {_LOAD_ADVICE}"
            self.health.drop("skipped round", skipped, warning)
        estimate, live = rounds.end(), self._links.live
        seconds, self._seconds = self._seconds + perf_counter() - started, 0.0
        return StepResult(estimate, rounds.round, self._answered, live, rounds.bytes_sent, seconds)

    def _rounds_for(self, message: SiteMessage, now: float) -> Rounds | None:
        """The rounds, if the message is in step with them.

        A node whose sensor is silent takes its time from its neighbours. No other can be dragged.
        """
        rounds, period, depth = self._rounds, self.settings.period, self._model.history
        begun = (message.step + _GRACE) * period
        if rounds is not None:
            following = self._clock.newest_stamp < (rounds.step - depth) * period
            if rounds.step - depth <= message.step <= rounds.step + depth:
                self._heard_step = rounds.step
                if following and begun > self._clock.time(now):
                    self._clock.set(begun, now)
                return rounds
            skew = (message.step - rounds.step) * period
            if not following or rounds.step - self._heard_step <= depth:
                reason, side = ("future", "ahead of") if skew > 0 else ("stale", "behind")
                warning = f"Sites from {message.sender} are {abs(skew):.6g} s {side} this node."
                self.health.drop(f"{reason} message", warning=f"{warning} {_SKEW_ADVICE}")
                return None
            self._jump(skew)
        self._clock.set(begun, now)
        return self._start(message.step)

    def _start(self, step: int) -> Rounds:
        self._rounds = Rounds(self._model, self._links, self._observer, self.health, step)
        self._heard_step = step
        return self._rounds

    def _jump(self, seconds: float) -> None:
        way = "forward" if seconds > 0 else "back"
        self.health.warn(
            "time jump", f"Time jumped {way} by {abs(seconds):.6g} s. Starting afresh."
        )
        self.reset()

    def _follow_clock(self, now: float) -> None:
        if now == self._now:
            return
        before, self._now, period = self._now, now, self.settings.period
        if self._rounds is not None and not -period <= now - before <= LONGEST_GAP * period:
            if before == 0.0:  # simulated time is 0 until its first tick
                self.reset()
            else:
                self._jump(now - before)

    def _is_plausible(self, stamp: float, now: float) -> bool:
        if self._rounds is None:
            return True
        period, depth = self.settings.period, self._model.history
        time = max(self._clock.time(now), self._rounds.step * period)
        return (self._rounds.step - depth) * period < stamp <= time + depth * period

    def _accept(self, scan: Scan, now: float) -> None:
        step = step_of(scan.stamp, self.settings.period)
        rounds = self._rounds or self._start(step)
        self._count_stray(self._clock.believe(scan.stamp, now))
        if step < rounds.history.oldest:
            self._count_stray(1)
        else:
            rounds.add_scan(scan, step)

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
