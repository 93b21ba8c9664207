"""ROS messages for scans and tracks, built alike for rclpy and for bags."""

import math
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np

from dep_ros.config.network import Network
from dep_ros.config.sensor import Sensor
from dep_ros.tracking.estimate import Estimate
from dep_ros.tracking.scan import Scan

# Called as make("std_msgs/msg/Header", frame_id="map"); fields left out are zero or empty.
MakeMessage = Callable[..., Any]

_LAST_ROS_SECOND = 2**31 - 1
_FLOAT32, _FLOAT64 = 7, 8  # PointField's codes
# rviz draws only float32 points, but beyond this they are coarser than a millimetre.
_FLOAT32_REACH = 16_384.0


def nanoseconds(seconds: float) -> int:
    """A time in the range that ROS can write."""
    whole, fraction = divmod(min(max(seconds, 0.0), _LAST_ROS_SECOND), 1.0)
    return int(whole) * 10**9 + round(fraction * 1e9)


def time_message(make: MakeMessage, seconds: float, kind: str = "Time") -> Any:
    """A builtin_interfaces Time or Duration."""
    sec, nanosec = divmod(nanoseconds(seconds), 10**9)
    return make(f"builtin_interfaces/msg/{kind}", sec=sec, nanosec=nanosec)


def header_message(make: MakeMessage, seconds: float, frame: str) -> Any:
    """A std_msgs Header."""
    return make("std_msgs/msg/Header", stamp=time_message(make, seconds), frame_id=frame)


def cloud_message(make: MakeMessage, scan: Scan, frame: str) -> Any:
    """A scan's points as a flat PointCloud2."""
    wide = np.abs(scan.points).max(initial=0.0) > _FLOAT32_REACH
    xyz = np.zeros((len(scan.points), 3), dtype="<f8" if wide else "<f4")
    xyz[:, :2] = scan.points
    fields = [
        make(
            "sensor_msgs/msg/PointField",
            name=name,
            offset=index * xyz.itemsize,
            datatype=_FLOAT64 if wide else _FLOAT32,
            count=1,
        )
        for index, name in enumerate("xyz")
    ]
    return make(
        "sensor_msgs/msg/PointCloud2",
        header=header_message(make, scan.stamp, frame),
        height=1,
        width=len(xyz),
        fields=fields,
        point_step=3 * xyz.itemsize,
        row_step=xyz.nbytes,
        data=array("B", xyz.tobytes()),
        is_dense=True,
    )


def sensor_cloud_message(
    make: MakeMessage, scan: Scan, name: str, sensor: Sensor, frame: str
) -> Any:
    """A simulated scan as its driver would publish it: in the frame `name` if it has a pose."""
    if sensor.pose is None:
        return cloud_message(make, scan, frame)
    x, y, yaw = sensor.pose
    rotation = np.array([[np.cos(yaw), -np.sin(yaw)], [np.sin(yaw), np.cos(yaw)]])
    return cloud_message(make, Scan(scan.stamp, (scan.points - (x, y)) @ rotation), name)


def poses_message(make: MakeMessage, network: Network, time: float) -> Any:
    """Simulated sensors' poses as a TFMessage, without which a viewer can't place their clouds."""
    transforms = []
    for name, sensor in network.sensors.items():
        if sensor.pose is not None:
            x, y, yaw = sensor.pose
            transform = make(
                "geometry_msgs/msg/Transform",
                translation=make("geometry_msgs/msg/Vector3", x=x, y=y),
                rotation=make(
                    "geometry_msgs/msg/Quaternion", z=math.sin(yaw / 2), w=math.cos(yaw / 2)
                ),
            )
            transforms.append(
                make(
                    "geometry_msgs/msg/TransformStamped",
                    header=header_message(make, time, network.frame),
                    child_frame_id=name,
                    transform=transform,
                )
            )
    return make("tf2_msgs/msg/TFMessage", transforms=transforms)


def tracks_message(make: MakeMessage, estimate: Estimate, frame: str) -> Any:
    """An estimate as a dep_ros TrackArray."""
    tracks = [
        make(
            "dep_ros/msg/Track",
            id=track_id,
            position=make("geometry_msgs/msg/Point", x=x, y=y),
            velocity=make("geometry_msgs/msg/Vector3", x=vx, y=vy),
            existence=existence,
            covariance=covariance.flatten(),
        )
        for track_id, (x, y, vx, vy), existence, covariance in zip(
            estimate.ids.tolist(),
            estimate.means.tolist(),
            estimate.existence.tolist(),
            estimate.covariances,
            strict=True,
        )
    ]
    header = header_message(make, estimate.time, frame)
    return make("dep_ros/msg/TrackArray", header=header, tracks=tracks)
