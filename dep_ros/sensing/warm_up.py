"""Compiles the front end's kernels, or loads them from disk, so that no callback has to."""

from types import SimpleNamespace

import numpy as np

from dep_ros.base.health import Health
from dep_ros.config.sensor import Sensor
from dep_ros.sensing.decoding import DENSE_POINTS
from dep_ros.sensing.source import SensorSource
from dep_ros.sensing.transforms import TransformBuffer


def warm_up(model: str = "points", sensor: Sensor | None = None) -> None:
    """Reach every kernel that a source for this model can call: for this sensor, or for any."""
    learns = sensor is None or sensor.remove_background
    trial = Sensor(noise_std=0.15, pose=(0, 0, 0), remove_background=learns)
    source = SensorSource(trial, "map", TransformBuffer(), Health(), model)
    points = np.random.default_rng(0).uniform(-9, 9, (4 * DENSE_POINTS, 3)).astype(np.float32)
    points[DENSE_POINTS:, 2] = -9
    message = SimpleNamespace(
        header=SimpleNamespace(stamp=SimpleNamespace(sec=1, nanosec=0), frame_id="lidar"),
        height=1,
        width=len(points),
        fields=[
            SimpleNamespace(name=name, offset=4 * i, datatype=7) for i, name in enumerate("xyz")
        ],
        is_bigendian=False,
        point_step=12,
        row_step=points.nbytes,
        data=points.tobytes(),
    )
    source.add_message(message, 1.0)
