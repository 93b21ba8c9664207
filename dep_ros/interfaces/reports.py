"""A simulated radar's or detector's scan as the message that its driver would publish."""

from array import array
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dep_ros.config.sensor import Sensor
from dep_ros.interfaces.messages import MakeMessage, header_message
from dep_ros.tracking.readings import Readings
from dep_ros.tracking.scan import Scan

_FLOAT32 = 7  # in a PointField


def report_message(
    make: MakeMessage, scan: Scan, frame: str, sensor: Sensor, pose: NDArray[np.float64]
) -> Any:
    """A Detection3DArray, or a PointCloud2 with Doppler, from a fixed sensor that stands level."""
    readings, turn = scan.readings or Readings(), pose[:2, :2]
    header = header_message(make, scan.stamp, frame)
    points = (scan.points - pose[:2, 3]) @ turn
    if readings.radial_speeds is not None:
        sign = -1.0 if sensor.doppler == "approaching" else 1.0
        return _doppler_cloud(make, header, points, sign * readings.radial_speeds)
    covariances = np.zeros((len(points), 6, 6))
    if readings.covariances is not None:
        covariances[:, :2, :2] = turn.T @ readings.covariances @ turn
    scores = np.ones(len(points)) if readings.scores is None else readings.scores
    rows = zip(points.tolist(), scores.tolist(), covariances, strict=True)
    detections = [_detection(make, header, *row) for row in rows]
    return make("vision_msgs/msg/Detection3DArray", header=header, detections=detections)


def _doppler_cloud(
    make: MakeMessage, header: Any, points: NDArray[np.float64], speeds: NDArray[np.float64]
) -> Any:
    rows = np.column_stack([points, np.zeros(len(points)), speeds]).astype("<f4")
    fields = [
        make("sensor_msgs/msg/PointField", name=name, offset=4 * i, datatype=_FLOAT32, count=1)
        for i, name in enumerate(("x", "y", "z", "doppler"))
    ]
    return make(
        "sensor_msgs/msg/PointCloud2",
        header=header,
        height=1,
        width=len(rows),
        fields=fields,
        point_step=16,
        row_step=rows.nbytes,
        data=array("B", rows.tobytes()),
        is_dense=True,
    )


def _detection(
    make: MakeMessage, header: Any, place: list[float], score: float, covariance: NDArray[Any]
) -> Any:
    pose = make(
        "geometry_msgs/msg/Pose",
        position=make("geometry_msgs/msg/Point", x=place[0], y=place[1]),
        orientation=make("geometry_msgs/msg/Quaternion", w=1.0),
    )
    result = make(
        "vision_msgs/msg/ObjectHypothesisWithPose",
        hypothesis=make("vision_msgs/msg/ObjectHypothesis", class_id="person", score=score),
        pose=make("geometry_msgs/msg/PoseWithCovariance", pose=pose, covariance=covariance.ravel()),
    )
    box = make("vision_msgs/msg/BoundingBox3D", center=pose)
    return make("vision_msgs/msg/Detection3D", header=header, results=[result], bbox=box)
