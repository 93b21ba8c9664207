"""Which of two neighbours with different birth lattices takes the other's."""

from dep_ros.config.settings import NodeSettings

_CELL_SIZES = (1e-3, 1e6)  # as `births.cell_size` allows
_LONGEST_WAIT = 50  # steps
_ESTABLISHED = 300  # steps with a neighbour, after which a node never yields
_FORGOTTEN_AFTER = 5  # steps without a message on the other lattice


class Seniority:
    """No message says how long its sender has run. So each node holds out for as many steps as
    it had run when the two met, and the newcomer gives in first. It does so only once.
    """

    def __init__(self, settings: NodeSettings) -> None:
        self._may_yield = settings.adopt_lattice or settings.births.cell_size is None
        self._steps = self._steps_in_company = 0
        self._meetings: dict[str, tuple[int, int]] = {}  # the first and latest step, by neighbour

    def count_step(self, in_company: bool) -> None:
        self._steps += 1
        self._steps_in_company += in_company

    def yields_to(self, sender: str, theirs: float, ours: float, is_tracking: bool) -> bool:
        """Note a message on another lattice, and say whether to take that one now.

        A node that is not tracking takes no steps, and has nothing to lose.
        """
        possible = self._may_yield and _CELL_SIZES[0] <= theirs <= _CELL_SIZES[1]
        if not possible or self._steps_in_company >= _ESTABLISHED:
            return False
        first, latest = self._meetings.get(sender, (self._steps, self._steps))
        first = first if self._steps - latest <= _FORGOTTEN_AFTER else self._steps
        self._meetings[sender] = first, self._steps
        wait = min(first, _LONGEST_WAIT)
        if ours < theirs:  # lest two of one age swap
            wait += min(first // 2, _FORGOTTEN_AFTER) + 3
        self._may_yield = is_tracking and self._steps - first < wait
        return not self._may_yield
