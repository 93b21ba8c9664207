"""One sensor's tracks from its own scans alone, as marks to compare with others'."""

import numpy as np

from dep_ros.base.health import Health
from dep_ros.config.settings import NodeSettings
from dep_ros.inference.records import Records
from dep_ros.tracking.estimate import Estimate
from dep_ros.tracking.history import History
from dep_ros.tracking.integrity.marks import MARK, NO_MARKS
from dep_ros.tracking.model import Model
from dep_ros.tracking.models import model_and_observer
from dep_ros.tracking.scan import Scan
from dep_ros.tracking.steps import step_of

_SETTLED = 4  # sightings, after which a track has a velocity
_LONGEST_COAST = 50  # steps


def marks_of(model: Model, tracks: Records, step: int) -> tuple[Records, Estimate]:
    """The reported tracks that were seen in a step, as marks; and all that are reported."""
    estimate = model.estimate(tracks, step, step)
    seen = tracks["id"][(tracks["seen"] == step) & (tracks["sightings"] >= _SETTLED)]
    kept = (estimate.ids[:, None] == seen).any(axis=1)
    (x, y, vx, vy), covariances = estimate.means[kept].T, estimate.covariances[kept]
    marks = np.zeros(len(x), MARK)
    marks["time"], marks["id"] = estimate.time, estimate.ids[kept]
    marks["place"], marks["velocity"] = x + 1j * y, vx + 1j * vy
    marks["variance"] = 0.5 * (covariances[:, 0, 0] + covariances[:, 1, 1])
    return marks, estimate


class Solo:
    """A tracker with no neighbours and no clock: a step ends when a later one's scan comes."""

    def __init__(self, settings: NodeSettings) -> None:
        alone = {"nodes": (), "neighbours": (), "diameter": 1, "objects": None, "horizon": None}
        self._model, self._observer = model_and_observer(
            settings.model_copy(update=alone), Health()
        )
        self._history: History | None = None
        self.estimate: Estimate | None = None  # of the last step that ended

    def add(self, scan: Scan) -> Records:
        """Take a scan. Returns the marks of the step that it ends, if it ends one."""
        step = step_of(scan.stamp, self._model.settings.period)
        history, marks = self._history, NO_MARKS
        if history is not None and step > history.newest:
            marks = self._end(history)
        if history is None or abs(step - history.newest) > _LONGEST_COAST:
            history = self._history = History(self._model, step - 1)
            self._observer.forget()
        history.extend(step)
        if step == history.newest:
            self._observer.forget(before=history.oldest)
            self._observer.add(scan, step)
        return marks

    def _end(self, history: History) -> Records:
        step = history.newest
        self._observer.refine(history, step)
        self._observer.conclude(step)
        marks, self.estimate = marks_of(self._model, history.posterior(step), step)
        return marks
