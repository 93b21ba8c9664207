"""Ignoring another sensor that goes on sending sites which the rest contradict."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from dep_ros.base.health import Health
from dep_ros.base.limits import MAX_BLOCKS_A_MESSAGE
from dep_ros.inference.records import Records
from dep_ros.tracking.integrity import verdicts, wording
from dep_ros.tracking.integrity.anchor import Anchor
from dep_ros.tracking.integrity.jury import Case, Jury
from dep_ros.tracking.integrity.tally import NEVER
from dep_ros.tracking.integrity.verdicts import Verdict
from dep_ros.tracking.message import SiteBlock, SiteMessage
from dep_ros.tracking.model import Model

_GRACE = 3.0  # s of a quarrel, in which a node that is wrong finds that out for itself
_TRIAL_EVERY = 1.5  # s; it takes two trials in a row
_LONGEST_WAIT = 30.0  # s between trials that find nothing
_SHORTEST_BAN = 2.0  # s, and twice as long each time
_ABSENT_AFTER = 2.0  # s
_STRANGER_AFTER = 30.0  # s since anyone confirmed what it saw


class Outvoting:
    """An outvoted sensor's sites are kept from the tracks and from relaying, but still watched."""

    def __init__(self, jury: Jury, anchor: Anchor, model: Model, health: Health) -> None:
        self.out: dict[str, int] = {}  # each outvoted sensor, and the first step it may return in
        self._jury, self._model, self._health = jury, model, health
        self._anchor = anchor
        self._period = model.settings.period
        self._withheld: dict[int, dict[tuple[str, int], SiteBlock]] = defaultdict(dict)
        self._attended: dict[str, int] = {}
        self._next_trial: dict[int, int] = {}
        self._acquittals: dict[int, int] = defaultdict(int)  # in a row
        self._convicted: dict[int, int] = {}  # the step of a first trial's verdict
        self._bans: dict[str, int] = defaultdict(int)
        self._witnesses: dict[str, list[str]] = {}

    def attend(self, sensors: Iterable[str], step: int) -> None:
        """These sensors' sites were in a look."""
        self._attended.update(dict.fromkeys(sensors, step))

    def voters(self, step: int) -> Records:
        """Which of the jury's sensors have lately sent sites that count."""
        since = step - self._steps(_ABSENT_AFTER) - 1
        attended = self._attended
        names = self._jury.names
        return np.array([attended.get(n, NEVER) >= since and n not in self.out for n in names])

    def sift(self, message: SiteMessage, offers: Records) -> tuple[SiteMessage, Records]:
        kept = []
        for block in message.blocks:
            if block.sensor not in self.out:
                kept.append(block)
            elif block.step >= message.step - self._model.history:
                held = self._withheld[block.step]
                if len(held) < MAX_BLOCKS_A_MESSAGE:
                    held[block.sensor, block.scan] = block
        if dropped := len(message.blocks) - len(kept):
            self._health.drop("outvoted site", dropped)
        if len(self._withheld) > 4 * self._model.history:
            del self._withheld[min(self._withheld)]
        offers = offers[:0] if message.sender in self.out else offers
        return message._replace(blocks=tuple(kept)), offers

    def withheld(self, step: int) -> Iterable[SiteBlock]:
        return self._withheld[step].values() if step in self._withheld else ()

    def review(self, me: int, step: int) -> Verdict | None:
        """Try the other sensors that are in doubt, and let back those that agree again.

        Returns a verdict on this node's own sensor, if its side has to give way.
        """
        jury = self._jury
        for name, earliest in list(self.out.items()):
            sensor = jury.number(name)
            if jury.standings["agreed"][sensor] >= earliest or self._anchor.holds(sensor, step):
                del self.out[name]
            elif self._attended.get(name) == step:
                self._name(name)
        voters = self.voters(step)
        if np.count_nonzero(voters) < 3:
            return None
        for sensor in np.flatnonzero(voters & jury.suspects()).tolist():
            is_due = step >= self._next_trial.get(sensor, NEVER)
            if sensor != me and is_due and self._attended[jury.names[sensor]] == step:
                if (found := self._try(sensor, voters, step)) is None:
                    continue
                verdict, side = found
                if self._anchor.holds(sensor, step):
                    if me in side and verdict.move is not None:
                        return Verdict(verdict.cause, (sensor,), verdict.move.back())
                elif sum(map(jury.has_agreed, side)) > 1:
                    self._ban(sensor, side, step)
                    voters[sensor] = False
        return None

    def _try(self, sensor: int, voters: Records, step: int) -> tuple[Verdict, set[int]] | None:
        """The verdict and the side behind it, if this is the second in one quarrel."""
        if not (cases := self._jury.cases(sensor, voters)):
            return None
        if (early := self._steps(_GRACE) - max(case.steps for case in cases)) > 0:
            self._next_trial[sensor], self._acquittals[sensor] = step + early, 0
            return None
        for case in cases:
            verdict = self._judge(case, step)
            side = case.side_of(verdict.witnesses if verdict else ())
            if verdict is not None and len(side) > 1 and not case.has_ally_outside(side):
                first, self._convicted[sensor] = self._convicted.get(sensor, NEVER), step
                self._next_trial[sensor] = step + self._steps(_TRIAL_EVERY)
                return (verdict, side) if step - first <= case.steps else None
        wait = min(_TRIAL_EVERY * 1.5 ** self._acquittals[sensor], _LONGEST_WAIT)
        self._acquittals[sensor] = min(self._acquittals[sensor] + 1, 10)
        self._next_trial[sensor] = step + self._steps(wait)
        return None

    def _ban(self, sensor: int, side: set[int], step: int) -> None:
        name = self._jury.names[sensor]
        self.out[name] = step + self._steps(_SHORTEST_BAN * 2 ** min(self._bans[name], 8))
        self._bans[name] += 1
        self._witnesses[name] = [self._jury.names[other] for other in sorted(side)]
        self._name(name)

    def _name(self, name: str) -> None:
        self._health.warn(f"outvoted {name}", wording.outvoted(name, self._witnesses[name]))

    def _judge(self, case: Case, step: int) -> Verdict | None:
        side = case.side_of(case.opponents.tolist())
        if len(side) < 2 or case.has_ally_outside(side):
            return None
        period, jury = self._period, self._jury
        is_stranger = jury.standings["agreed"][case.accused] < step - self._steps(_STRANGER_AFTER)
        return (
            verdicts.blinded(case, period)
            or verdicts.displaced(case, period, jury.slack)
            or verdicts.estranged(case, period)
            or verdicts.teeming(case)
            or (verdicts.haunted(case, period) if is_stranger else None)
        )

    def _steps(self, seconds: float) -> int:
        return max(round(seconds / self._period), 1)
