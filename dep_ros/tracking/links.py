"""Who a node's neighbours are, which of them are alive, and which sites they still lack."""

import functools
import math
import random
from collections.abc import Iterable

from dep_ros.config.settings import NodeSettings
from dep_ros.tracking.message import SiteBlock, SiteMessage

# Steps for which links are taken to be lossy after a message went missing.
_LOSS_IS_REMEMBERED = 50
# Steps for which a neighbour may leave this node out of its audience while they find each other.
_DEAF_AFTER = 10
_REPAIR_LASTS = 8  # steps

Progress = tuple[float, int]  # a step, and a round of it
_UNHEARD: Progress = (-math.inf, 0)
_NOBODY_TO_WAIT_FOR: Progress = (math.inf, 0)


@functools.lru_cache(maxsize=16)
def random_tree(names: tuple[str, ...], seed: int, step: int) -> dict[str, tuple[str, ...]]:
    """Each node's neighbours in one step's random tree: the same on every node."""
    # Only `random()` is promised to give the same numbers in every version of Python.
    draw = random.Random(seed << 64 | step % 2**64).random
    order = sorted(sorted(names), key=lambda _: draw())
    tree: dict[str, tuple[str, ...]] = dict.fromkeys(order, ())
    for count, name in enumerate(order[1:], start=1):
        parent = order[int(draw() * count)]
        tree[name] += (parent,)
        tree[parent] += (name,)
    return tree


class Links:
    """A neighbour that says nothing for a whole step is not waited for until it speaks again."""

    def __init__(self, settings: NodeSettings) -> None:
        self.settings = settings
        self.configured: tuple[str, ...] = ()
        self.linked: tuple[str, ...] = ()  # in the current step
        self.live: tuple[str, ...] = ()
        self.latest_step = 0  # that any neighbour has begun
        self.reached = _UNHEARD  # by every live neighbour
        self.steps_of_doubt = 0  # left, in which links are taken to be lossy
        self._step = 0
        self._steps_of_repair = 0  # left, after a neighbour was away or is new
        self._ignored: dict[str, int] = {}  # steps in a row in which a neighbour didn't hear us
        self._silent: set[str] = set()
        self._heard: set[str] = set()  # since the last step ended
        self._progress: dict[str, Progress] = {}
        self._outbox: dict[tuple[str, int, int], tuple[SiteBlock, tuple[str, ...]]] = {}
        self._unsent: set[tuple[str, int, int]] = set()  # no version has been passed on
        self.configure(settings.neighbours)

    def configure(self, names: Iterable[str]) -> None:
        self.configured = tuple(n for n in dict.fromkeys(names) if n != self.settings.name)
        self._silent &= set(self.configured)
        self._steps_of_repair = _REPAIR_LASTS
        self._progress = {name: self._progress.get(name, _UNHEARD) for name in self.configured}
        self._ignored = {name: self._ignored.get(name, 0) for name in self.configured}
        self.open(self._step)

    def reset(self) -> None:
        self.latest_step, self._steps_of_repair = 0, _REPAIR_LASTS
        self._progress = dict.fromkeys(self.configured, _UNHEARD)
        self._outbox.clear()
        self._unsent.clear()
        self._update_live()

    @property
    def are_calm(self) -> bool:
        """Whether all the neighbours have lately heard, and been heard, in full."""
        return not (self.steps_of_doubt or self._steps_of_repair or self._silent)

    @property
    def deaf(self) -> tuple[str, ...]:
        """The live neighbours that don't hear this node."""
        return tuple(name for name in self.live if self._ignored[name] >= _DEAF_AFTER)

    def at(self, step: int) -> tuple[str, ...]:
        """The neighbours in a step."""
        return self.linked if step == self._step else self._linked_at(step)

    def _linked_at(self, step: int) -> tuple[str, ...]:
        settings = self.settings
        if not settings.random_links:
            return self.configured
        tree = random_tree(settings.nodes, settings.seed, step)
        return tuple([name for name in tree.get(settings.name, ()) if name in self.configured])

    def open(self, step: int) -> None:
        self._step, self.linked = step, self._linked_at(step)
        self._update_live()

    def close(self) -> None:
        if not self._heard.issuperset(self.linked):
            self._silent.update(name for name in self.linked if name not in self._heard)
            self._update_live()
        self._heard.clear()
        self.steps_of_doubt -= self.steps_of_doubt > 0
        self._steps_of_repair -= self._steps_of_repair > 0
        if self._outbox and self.settings.random_links:
            # Refinements that are still under way can't reach everyone once the tree changes.
            self._outbox = {key: item for key, item in self._outbox.items() if key in self._unsent}

    def hear(self, message: SiteMessage, last_round: int) -> None:
        sender, step, round_ = message.sender, message.step, message.round
        self._heard.add(sender)
        before, progress = self._progress[sender], (step, round_)
        if before < progress:
            self._progress[sender] = progress
            if before is self.reached:
                self._update_reached()
            if before[0] < step:
                if step > self.latest_step:
                    self.latest_step = step
                if self.settings.name in message.audience:
                    self._ignored[sender] = 0
                elif sender in self.at(step):
                    self._ignored[sender] += 1
                    self._steps_of_repair = _REPAIR_LASTS
                follows = round_ == 1 or before is _UNHEARD
            else:
                follows = round_ == before[1] + 1 or round_ == last_round
            if not follows:
                self.steps_of_doubt = _LOSS_IS_REMEMBERED
        if sender in self._silent:
            self._silent.remove(sender)
            self._steps_of_repair = _REPAIR_LASTS
            self._update_live()

    def queue(self, block: SiteBlock, holders: tuple[str, ...] = (), is_new: bool = True) -> None:
        """Send a block with the next message, unless all the neighbours are among its holders.

        `is_new` is false for one that only refines a version that this node already held.
        """
        key = block[:3]
        self._outbox[key] = block, holders
        if is_new:
            self._unsent.add(key)

    def note_holders(self, block: SiteBlock, holders: tuple[str, ...]) -> None:
        key = block[:3]
        if queued := self._outbox.get(key):
            self._outbox[key] = block, tuple({*queued[1], *holders})

    def take_blocks(self) -> tuple[SiteBlock, ...]:
        if not self._outbox:
            return ()
        blocks = []
        for block, holders in self._outbox.values():
            for name in self.linked:
                if name not in holders and name != block.sensor:
                    blocks.append(block)
                    break
        self._outbox.clear()
        self._unsent.clear()
        return tuple(blocks)

    def _update_live(self) -> None:
        self.live = self.linked
        if self._silent:
            self.live = tuple([name for name in self.linked if name not in self._silent])
        self._update_reached()

    def _update_reached(self) -> None:
        self.reached = _NOBODY_TO_WAIT_FOR
        for name in self.live:
            if self._progress[name] < self.reached:
                self.reached = self._progress[name]
