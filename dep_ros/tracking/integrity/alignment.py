"""The move that lays one sensor's tracks on others', found with no first guess."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dep_ros.inference.records import Floats, Records
from dep_ros.tracking.integrity.marks import Move
from dep_ros.tracking.integrity.pairings import BOTH, CLOCK, POSE, Free, Pairings

# First guesses of a clock that is off, for marks that are paired only once.
DELAYS = [Move(seconds=sign * s) for s in (0.05, 0.1, 0.2, 0.3, 0.45, 0.7) for sign in (1, -1)]

_MARKS_SCORED = 300  # of own marks, for a proposal
_MARKS_PROPOSING = 3000
_STRETCH = 10.0  # s of a track that proposes a move; a longer one may have swapped objects
_SIMPLER = 0.9  # of the support, with which a move of the pose or the clock alone is preferred
_DIFFERENT = 2.5  # deviations between two moves that are different answers


class Alignment(NamedTuple):
    move: Move
    pairings: Pairings  # at the move's seconds
    support: float
    rival: float  # the support of the best different answer


class Aligner:
    """Each pair of simultaneous tracks proposes a move, and all the other tracks vote on it."""

    def __init__(
        self, own: Records, others: Records, period: float, slack: float, is_brief: bool = False
    ) -> None:
        """Marks from a few scattered steps are `is_brief`, and are paired only within a step."""
        self._own, self._others = own, others[np.argsort(others["time"], kind="stable")]
        self._period, self._slack = period, slack
        # Two sensors' scans of one step may be nearly a period apart, either way.
        self._only = Pairings(own, self._others, 1.98 * period, slack) if is_brief else None

    def pairings(self, seconds: float = 0.0) -> Pairings:
        return self._only or Pairings(self._own, self._others, self._period, self._slack, seconds)

    def search(
        self, delays: Sequence[float], proposals: int, guesses: Sequence[Move] = (), rivals: int = 4
    ) -> Alignment:
        """The best move whose seconds are near one of the evenly spaced `delays`."""
        blur = 0.5 * (delays[1] - delays[0]) if len(delays) > 1 else 0.0
        sample = self._own[:: 1 + len(self._own) // _MARKS_SCORED]
        leaders = sample if self._only else self._leaders()
        found: list[Floats] = []
        for delay in delays:
            context = self._others, self._period, self._slack, delay, blur
            moves = np.array([Move(seconds=delay), *guesses])
            if len((leading := self._only or Pairings(leaders, *context)).own):
                moves = np.vstack([moves, leading.proposals(proposals)])
            voters = self._only or Pairings(sample, *context)
            found.append(np.column_stack([voters.closeness(moves) @ voters.weights, moves]))
        ranked = np.vstack(found)
        ranked = ranked[np.argsort(-ranked[:, 0])]

        # The best may not be the best once refined, so a few different answers get their chance.
        answers: list[Alignment] = []
        while len(ranked) and len(answers) <= rivals and (not answers or ranked[0, 0] > 0):
            start = Move(*ranked[0, 1:].tolist())
            answers.append(self.settle(start))
            ranked = ranked[1:]
            for taken in (start, answers[-1].move):
                ranked = ranked[self._differ(ranked[:, 1:], taken, answers[-1].pairings)]
        best = max(answers, key=lambda answer: answer.support)
        moves = np.array([answer.move for answer in answers])
        different = self._differ(moves, best.move, best.pairings)
        supports = np.array([answer.support for answer in answers])
        return best._replace(rival=float(supports[different].max(initial=0.0)))

    def settle(self, move: Move, free: Free = BOTH) -> Alignment:
        """Refine a move. Marks are paired again if the seconds have changed."""
        pairings = self.pairings(move.seconds)
        for _ in range(3):
            move = pairings.refine(move, free)
            if self._only or abs(move.seconds - pairings.seconds) < 0.25 * self._period:
                break
            pairings = self.pairings(move.seconds)
        return Alignment(move, pairings, pairings.support(move), 0.0)

    def simplest(self, found: Alignment) -> tuple[Alignment, Free]:
        """A move of the clock alone, or of the pose alone, if that does nearly as well."""
        own, _ = found.pairings.matches(found.move)
        if not len(own):
            return found, BOTH
        # Along one straight path a shift and a delay are alike, so each may stand in for the other.
        velocity = complex(own["velocity"].mean())
        slip = velocity * found.move.seconds
        as_pose = Move(found.move.x - slip.real, found.move.y - slip.imag, found.move.yaw)
        choices = [(self.as_clock(found), CLOCK), (self.settle(as_pose, POSE), POSE)]
        simple, free = max(choices, key=lambda choice: choice[0].support)
        if simple.support < _SIMPLER * found.support:
            return found, BOTH
        return simple._replace(rival=found.rival), free

    def as_clock(self, found: Alignment) -> Alignment:
        """The move of the clock alone that is most like another move."""
        own, _ = found.pairings.matches(found.move)
        shifts = found.move.of(own["place"]) - own["place"]
        along = float((shifts * own["velocity"].conj()).real.sum())
        seconds = found.move.seconds - along / float((np.abs(own["velocity"]) ** 2).sum() + 1e-9)
        return self.settle(Move(seconds=seconds), CLOCK)

    def _leaders(self) -> Records:
        """The stretches of track that go farthest, each under an id of its own."""
        own = self._own.copy()
        keys = np.column_stack([own["id"], (own["time"] // _STRETCH).astype(np.int64)])
        own["id"] = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        travel = np.bincount(own["id"], np.sqrt(np.abs(own["velocity"])))
        return own[np.argsort(-travel[own["id"]], kind="stable")[:_MARKS_PROPOSING]]

    def _differ(self, moves: Floats, move: Move, pairings: Pairings) -> Records:
        """Which moves are other answers than `move`, in the pose or in the clock."""
        own, partners = pairings.matches(move)
        if not len(own):
            return np.ones(len(moves), bool)
        variance = np.median(own["variance"] + partners["variance"]) + self._slack**2
        speed = np.sqrt(np.mean(np.abs(own["velocity"]) ** 2))
        centre, radius = own["place"].mean(), own["place"].std()
        x, y, yaw, seconds = moves.T
        turns = np.exp(1j * yaw)
        squares = np.abs(centre * turns + x + 1j * y - move.of(centre)) ** 2
        squares += np.abs(radius * (turns - np.exp(1j * move.yaw))) ** 2
        squares = np.maximum(squares, (speed * (seconds - move.seconds)) ** 2)
        return np.asarray(squares > _DIFFERENT**2 * variance)
