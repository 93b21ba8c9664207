"""What the view shows, as Rerun entities. It runs in the drawing process."""

import math
from collections import deque
from itertools import product
from typing import Any

import numpy as np
import rerun as rr
import rerun.blueprint as layout
from numpy.typing import ArrayLike, NDArray

from dep_ros.config.network import Network
from dep_ros.interfaces.counting import Counter
from dep_ros.interfaces.obstacles import WIDTH_IN_NOISE_STDS
from dep_ros.interfaces.style import colour_of, label_of
from dep_ros.tracking.estimate import Estimate, StepResult
from dep_ros.tracking.scan import Scan
from dep_ros.viewer.courier import RawCloud, Sight

_TRAIL_STEPS = 30
_MOST_LABELS = 12  # more would hide the scene, so they show on hover
_FAR = 10_000.0  # m from the frame's origin, beyond which float32 needs a nearer one
_GROUND_CELL = 2.0  # m
_CLOUDS_A_SURVEY = 10  # the ground is looked for in one of so many
_EYE = (0.3, -1.2, 1.25)  # where it starts, in units of the scene's reach
_BACKGROUND = (13, 17, 23)
_CLOUD_COLOURS = ((112, 140, 176), (140, 128, 170), (104, 152, 150), (156, 140, 118))
_POINT_COLOUR, _SENSOR_COLOUR = (228, 233, 241), (92, 179, 255)
_LINK_COLOUR, _PLACE_COLOUR = (69, 209, 154), (242, 184, 75)


class Scene:
    """Every node has its own entities. At first only one node's tracks are shown."""

    def __init__(self, stream: Any, network: Network) -> None:
        self._stream, self._network = stream, network
        self._centre: NDArray[np.float64] | None = None
        self._start: float | None = None
        self._sensors: dict[str, tuple[float, float, float]] = {}
        self._clouds: dict[str, int] = {}  # how many each node has given
        self._first_points: dict[str, NDArray[np.float64]] = {}
        self._ground: dict[tuple[int, int], float] = {}
        self._trails: dict[str, dict[int, deque[Any]]] = {}
        self._counter = Counter(network)  # of the first node to finish a step
        stream.set_log_time_enabled(False)
        stream.log("/", rr.ViewCoordinates.RIGHT_HAND_Z_UP, static=True)

    def draw(self, node: str, sight: Sight) -> None:
        """Log one thing that a node saw or made."""
        time = sight.estimate.time if isinstance(sight, StepResult) else sight.stamp
        self._start = time if self._start is None else self._start
        self._stream.set_time("time", duration=time - self._start)
        if isinstance(sight, RawCloud):
            self._draw_cloud(node, sight)
        elif isinstance(sight, Scan):
            self._draw_scan(node, sight)
        else:
            if not self._trails:
                self._lay_out(node)
            self._draw_tracks(node, sight.estimate)
            self._draw_links(node, sight.neighbours)
            if node == next(iter(self._trails)):
                self._draw_places(sight.estimate)

    def _lay_out(self, shown: str) -> None:
        others = self._network.sensors.keys() - {shown}
        hidden = {f"/tracks/{name}": layout.EntityBehavior(visible=False) for name in others}
        view = layout.Spatial3DView(
            name=self._network.frame,
            background=_BACKGROUND,
            line_grid=False,
            eye_controls=self._eye(),
            overrides=hidden,
        )
        self._stream.send_blueprint(layout.Blueprint(view, collapse_panels=True))

    def _eye(self) -> Any:
        """It looks down on the bulk of the first points, and not on the farthest."""
        if not len(points := np.concatenate([np.empty((0, 3)), *self._first_points.values()])):
            return None
        middle = np.median(points, axis=0)
        reach = max(float(np.percentile(np.linalg.norm(points - middle, axis=1), 80)), 1.0)
        position = middle + reach * np.array(_EYE)
        return layout.EyeControls3D(position=position, look_target=middle, eye_up=(0, 0, 1))

    def _draw_points(
        self, node: str, points: NDArray[np.float64], colour: Any, size: float
    ) -> None:
        near = self._near(points)
        self._first_points.setdefault(node, near)
        self._stream.log(f"clouds/{node}", rr.Points3D(near, colors=colour, radii=-size))

    def _draw_cloud(self, node: str, cloud: RawCloud) -> None:
        points, pose = cloud.xyz.T.astype(float), cloud.pose
        if pose is not None:
            self._draw_sensor(node, *pose[:3, 3].tolist())
            points = points if cloud.placed else points @ pose[:3, :3].T + pose[:3, 3]
        count = self._clouds[node] = self._clouds.get(node, 0) + 1
        if count % _CLOUDS_A_SURVEY == 1:
            self._survey_ground(points)
        colour = _CLOUD_COLOURS[list(self._clouds).index(node) % len(_CLOUD_COLOURS)]
        self._draw_points(node, points, colour, 0.6)

    def _survey_ground(self, points: NDArray[np.float64]) -> None:
        """Tracks have no height of their own, so each stands on the lowest point near it."""
        points = points[points[:, 2].argsort()]
        cells = np.floor(points[:, :2] / _GROUND_CELL).astype(int)
        lowest = np.unique(cells @ np.array([1, 1j]), return_index=True)[1]
        for (x, y), z in zip(cells[lowest].tolist(), points[lowest, 2].tolist(), strict=True):
            self._ground[x, y] = min(z, self._ground.get((x, y), z))

    def _on_ground(self, places: ArrayLike) -> NDArray[np.float64]:
        rows = []
        for x, y in np.reshape(places, (-1, 2)).tolist():
            i, j = math.floor(x / _GROUND_CELL), math.floor(y / _GROUND_CELL)
            around = product(range(i - 1, i + 2), range(j - 1, j + 2))
            heights = sorted(self._ground[cell] for cell in around if cell in self._ground)
            rows.append((x, y, heights[len(heights) // 3] if heights else 0.0))
        return self._near(np.reshape(rows, (-1, 3)))

    def _near(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        if self._centre is None and len(points):
            self._centre = np.append(points[0, :2].round(-3) * (abs(points[0, :2]) > _FAR), 0)
        return points if self._centre is None else points - self._centre

    def _draw_scan(self, node: str, scan: Scan) -> None:
        if node in self._clouds:
            return
        if scan.coverage.origin is not None:
            self._draw_sensor(node, *scan.coverage.origin, 0.0)
        self._draw_points(node, np.pad(scan.points, ((0, 0), (0, 1))), _POINT_COLOUR, 1.2)

    def _draw_sensor(self, node: str, x: float, y: float, z: float) -> None:
        if self._sensors.get(node) != (x, y, z):
            self._sensors[node], place = (x, y, z), self._near(np.array([(x, y, z)]))
            mark = rr.Points3D(place, colors=_SENSOR_COLOUR, radii=-5.0, labels=[node])
            self._stream.log(f"sensors/{node}", mark)

    def _draw_tracks(self, node: str, estimate: Estimate) -> None:
        ids, log = estimate.ids.tolist(), self._stream.log
        feet = self._on_ground(estimate.means[:, :2])
        sensor = self._network.sensors.get(node) or next(iter(self._network.sensors.values()))
        boxes = np.tile([0.0, *[WIDTH_IN_NOISE_STDS * sensor.noise_std] * 3], (len(ids), 1))
        if estimate.boxes is not None:
            boxes = np.where(np.isnan(estimate.boxes), boxes, estimate.boxes)
        colours = (255 * np.reshape([colour_of(i) for i in ids], (-1, 3))).astype(np.uint8)
        kinds = estimate.classes or [""] * len(ids)
        half_turns = boxes[:, :1] / 2
        log(
            f"tracks/{node}/boxes",
            rr.Boxes3D(
                centers=feet + boxes[:, 3:] * (0, 0, 0.5),
                sizes=boxes[:, 1:],
                quaternions=np.sin(half_turns) * (0, 0, 1, 0) + np.cos(half_turns) * (0, 0, 0, 1),
                colors=colours,
                radii=-1.0,
                labels=[
                    f"{label_of(i)} {kind}".strip() for i, kind in zip(ids, kinds, strict=True)
                ],
                show_labels=len(ids) <= _MOST_LABELS,
            ),
        )
        old = self._trails.get(node, {})
        trails = self._trails[node] = {i: old.get(i) or deque(maxlen=_TRAIL_STEPS) for i in ids}
        for trail, foot in zip(trails.values(), feet, strict=True):
            trail.append(foot)
        lines = [np.array(trail, np.float32) for trail in trails.values()]
        log(f"tracks/{node}/trails", rr.LineStrips3D(lines, colors=colours, radii=-1.0))

    def _draw_links(self, node: str, neighbours: tuple[str, ...]) -> None:
        if node in self._sensors:
            ends = [self._sensors[name] for name in neighbours if name in self._sensors]
            lines = [self._near(np.array([self._sensors[node], end])) for end in ends]
            self._stream.log(
                f"links/{node}", rr.LineStrips3D(lines, colors=_LINK_COLOUR, radii=-0.7)
            )

    def _draw_places(self, estimate: Estimate) -> None:
        if not (places := self._counter.places):
            return
        self._counter.update(estimate)
        lines = [self._on_ground(p.corners + p.corners[: p.is_zone]) for p in places]
        labels = [
            f"{p.name}: {p.occupancy} inside"
            if p.is_zone
            else f"{p.name}: {p.entries} forward, {p.exits} back"
            for p in places
        ]
        strips = rr.LineStrips3D(lines, colors=_PLACE_COLOUR, radii=-1.0, labels=labels)
        self._stream.log("places", strips)
