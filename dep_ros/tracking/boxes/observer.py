"""From a scan to its sites on the boxes' edges."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from dep_ros.base.health import Health
from dep_ros.inference.boxes.expectation import expect
from dep_ros.inference.boxes.origins import assign, members
from dep_ros.inference.boxes.outline import outline
from dep_ros.inference.boxes.sites import publish
from dep_ros.inference.jit import pinned
from dep_ros.inference.records import Records
from dep_ros.inference.roster import epoch_of
from dep_ros.tracking.boxes.model import BoxesModel
from dep_ros.tracking.observer import Observation, Observer
from dep_ros.tracking.scan import Scan

if TYPE_CHECKING:
    from dep_ros.tracking.boxes.sparse import Sightings, SparseSites

_expect, _assign, _members = pinned(expect), pinned(assign), pinned(members)
_outline, _publish = pinned(outline), pinned(publish)


class Prepared(NamedTuple):
    """A scan's lag, and if it has no view, its points."""

    lag: float
    sparse: "Sightings | None"


class BoxesObserver(Observer[Prepared]):
    """A site's bounds don't depend on the cavity, so they are worked out once."""

    def __init__(self, model: BoxesModel, health: Health) -> None:
        super().__init__(model.settings, health)
        self._model = model

    def _prepare(self, scan: Scan, step: int, lag: float) -> Prepared:
        return Prepared(lag, self._sparse.prepare(scan) if scan.view is None else None)

    @cached_property
    def _sparse(self) -> "SparseSites":
        from dep_ros.tracking.boxes.sparse import SparseSites  # SciPy is slow to load

        return SparseSites(self._settings.sensor, self._model.labels)

    def _sites(
        self,
        own: Observation[Prepared],
        prior: Records,
        others: list[Records],
        last: Records | None,
    ) -> tuple[Records, int] | None:
        if last is not None:
            return None
        model, view, (lag, sparse) = self._model, own.scan.view, own.work
        table, period = model.classes.rows, self._settings.period
        if view is not None:
            frame = *view.origin, view.yaw
            expected = _expect(prior, table, period, lag, frame)
            owners, count, shared = _assign(expected, view.cells, view.rays)
            owned = _members(owners, count)
            sites, shaped = _outline(expected, view.cells, view.rays, owned, shared)
        else:
            assert sparse is not None
            frame = *sparse.origin, 0.0
            expected = _expect(prior, table, period, lag, frame)
            sites, shaped = self._sparse.sites(sparse, prior, expected)
        _publish(sites, shaped, frame, lag, (epoch_of(own.step), model.cell_size))
        return sites, shaped
