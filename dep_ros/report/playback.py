"""What the report's map plays, packed for the page. Tables run by frame and then by node."""

import base64
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dep_ros.interfaces.markers import sector_outlines
from dep_ros.interfaces.style import colour_of, ellipses_of, label_of
from dep_ros.output.scan_log import thinned
from dep_ros.report.places import frame_of
from dep_ros.report.run import NO_TRACKS, Run
from dep_ros.simulation.truth import NOTHING, Snapshot
from dep_ros.tracking.scan import Box, Coverage

_MOST_FRAMED = 20_000  # places, which is plenty for their percentiles
_LONGEST_GAP = 50  # frames; a clock that leaps a year mustn't squeeze the run into one pixel


def packed(values: ArrayLike) -> str:
    """Float32s in base64, which a browser reads many times faster than JSON's numbers."""
    return base64.b64encode(np.asarray(values, dtype="<f4").tobytes()).decode()


def playback_of(run: Run, truth: Sequence[Snapshot] | None, scored: Box | None) -> dict[str, Any]:
    """The page's data. Places are offsets from `centre`, so that float32 holds UTM."""
    views = [view for frame in run.frames for view in frame.values()]
    tracks = [view.tracks or NO_TRACKS for view in views]
    points = [NOTHING.positions if view.scan is None else view.scan.points for view in views]
    objects = truth or [NOTHING] * len(run.frames)
    coverages = _latest_coverages(run)

    ids, which = np.unique(_joined([t.ids for t in tracks], NO_TRACKS.ids), return_inverse=True)
    numbers = _joined([t.numbers for t in tracks], NO_TRACKS.numbers)
    names, whose = np.unique([name for now in objects for name in now.ids], return_inverse=True)
    places = _joined([now.positions for now in objects], NOTHING.positions)
    returns = _joined(points, NOTHING.positions)
    origins = np.array([c.origin or (math.nan, math.nan) for c in coverages]).reshape(-1, 2)
    corners = {name: np.array(ring) for name, ring in run.places.corners.items()}
    centre, size = _framing([numbers[:, :2], places, origins, *corners.values()], returns)
    if scored is not None and np.all(np.subtract(scored[2:], scored[:2]) < size):
        centre, size = _framing([np.reshape(scored, (2, 2)), *corners.values()], returns[:0])
    classes, class_of = _numbered([label for t in tracks for label in t.classes])
    # A run with no boxes has no columns for them.
    has_boxes = any(classes) or np.isfinite(numbers[:, 8:]).any()
    boxes = [numbers[:, 8:11], np.array(class_of)] if has_boxes else []
    true_boxes = [now.boxes[:, :3] for now in objects if now.boxes is not None]
    passages = sorted(run.places.passages, key=lambda passage: (passage.node, passage.time))

    ellipses = ellipses_of(numbers[:, [5, 6, 6, 7]].reshape(-1, 2, 2))
    shapes, shape_of = _numbered(
        [(c.min_range, c.max_range, 0.0, c.span, c.region) for c in coverages]
    )
    links, links_of = _numbered([view.neighbours for view in views])
    index_of = {name: index for index, name in enumerate(run.nodes)}
    gaps = np.diff(run.times, prepend=run.times[:1])
    frame_seconds = run.summary["period"] * run.stride
    return {
        "nodes": run.nodes,
        "stamps": run.times.round(3).tolist(),
        "elapsed": np.minimum(gaps, _LONGEST_GAP * frame_seconds).cumsum().round(3).tolist(),
        "centre": centre.tolist(),
        "size": size.tolist(),
        "styles": [[str(i), label_of(i), _css(colour_of(i))] for i in ids.tolist()],
        "truthNames": names.tolist(),
        "shapes": [_shape(Coverage(None, *shape), centre, float(size.max())) for shape in shapes],
        "links": [[index_of[name] for name in neighbours] for neighbours in links],
        "tracks": _table(
            [len(t.ids) for t in tracks],
            which,
            numbers[:, :2] - centre,
            numbers[:, 2:5],
            ellipses,
            *boxes,
        ),
        "classes": classes,
        "places": [[name, (ring - centre).tolist()] for name, ring in corners.items()],
        "passages": _table(
            np.bincount([p.node for p in passages], minlength=len(run.nodes)).tolist(),
            np.reshape([(frame_of(p, run.times), p.place, p.inwards) for p in passages], (-1, 3)),
        ),
        "truth": _table(
            [len(now.ids) for now in objects],
            whose,
            places - centre,
            *([np.concatenate(true_boxes)] if true_boxes else []),
        ),
        "points": _table(
            [len(scan) for scan in points], *(returns[:, i] - centre[i] for i in (0, 1))
        ),
        "sensors": _table(
            [1] * len(views),
            origins - centre,
            [coverage.first_bearing for coverage in coverages],
            shape_of,
            links_of,
            [view.tracks is not None for view in views],
        ),
    }


def _table(counts: Sequence[int], *columns: ArrayLike) -> dict[str, Any]:
    """Rows in groups of `counts`, a group for each frame or view."""
    rows = np.column_stack([np.asarray(column, "<f4") for column in columns])
    return {"starts": packed(np.cumsum([0, *counts])), "width": rows.shape[1], "rows": packed(rows)}


def _joined(arrays: Sequence[NDArray[Any]], empty: NDArray[Any]) -> NDArray[Any]:
    return np.concatenate([empty, *arrays])


def _numbered(values: Sequence[Hashable]) -> tuple[list[Any], list[int]]:
    """The distinct values, and the place of each value among them."""
    places: dict[Hashable, int] = {}
    indices = [places.setdefault(value, len(places)) for value in values]
    return list(places), indices


def _latest_coverages(run: Run) -> list[Coverage]:
    """A slow sensor stays on the map between its scans."""
    latest = dict.fromkeys(run.nodes, Coverage())
    coverages: list[Coverage] = []
    for frame in run.frames:
        latest |= {node: view.scan.coverage for node, view in frame.items() if view.scan}
        coverages += latest.values()
    return coverages


def _framing(
    subjects: Sequence[NDArray[np.float64]], returns: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The centre and size of a box round the subjects and most returns, without their strays."""
    corners = []
    for places, percent in [*((places, 0.2) for places in subjects), (returns, 5.0)]:
        some = thinned(places, _MOST_FRAMED)
        if len(known := some[np.isfinite(some).all(axis=1)]):
            corners.append(np.percentile(known, [percent, 100 - percent], axis=0))
    box = np.concatenate(corners or [np.zeros((1, 2))])
    low, high = box.min(axis=0), box.max(axis=0)
    return (low + high) / 2, np.maximum(1.15 * (high - low), 2.0)


def _shape(coverage: Coverage, centre: NDArray[np.float64], reach: float) -> dict[str, Any]:
    """A coverage's outlines, about a sensor at the origin whose first bearing is 0."""
    outlines = sector_outlines(coverage, reach / 4)
    return {
        "outlines": [[[round(z.real, 3), round(z.imag, 3)] for z in line] for line in outlines],
        "region": coverage.region and (coverage.region - np.tile(centre, 2)).tolist(),
    }


def _css(colour: tuple[float, float, float]) -> str:
    return "#" + bytes(round(255 * part) for part in colour).hex()
