"""From a scan to its sites on the boxes' edges."""

from dataclasses import dataclass

from dep_ros.base.health import Health
from dep_ros.inference.boxes.expectation import expect
from dep_ros.inference.boxes.origins import assign, members
from dep_ros.inference.boxes.outline import outline
from dep_ros.inference.boxes.sites import epoch_of, publish
from dep_ros.inference.jit import pinned
from dep_ros.inference.records import Records
from dep_ros.tracking.boxes.model import BoxesModel
from dep_ros.tracking.observer import Observation, Observer
from dep_ros.tracking.scan import Scan

_expect, _assign, _members = pinned(expect), pinned(assign), pinned(members)
_outline, _publish = pinned(outline), pinned(publish)


@dataclass(slots=True)
class Outlining:
    """How a scan's last round went."""

    lag: float


class BoxesObserver(Observer[Outlining]):
    """A site's bounds don't depend on the cavity, so only doubt over origins calls for another."""

    def __init__(self, model: BoxesModel, health: Health) -> None:
        super().__init__(model.settings, health)
        self._model = model

    def _prepare(self, scan: Scan, step: int, lag: float) -> Outlining:
        return Outlining(lag)

    def _sites(
        self,
        own: Observation[Outlining],
        prior: Records,
        others: list[Records],
        last: Records | None,
    ) -> tuple[Records, int] | None:
        model, view, lag = self._model, own.scan.view, own.work.lag
        if last is not None or view is None:
            return None
        frame = *view.origin, view.yaw
        expected = _expect(prior, model.classes.rows, self._settings.period, lag, frame)
        owners, count, shared = _assign(expected, view.cells, view.rays)
        sites, shaped = _outline(expected, view.cells, view.rays, _members(owners, count), shared)
        _publish(sites, shaped, frame, lag, (epoch_of(own.step), model.cell_size))
        return sites, shaped
