"""ROS messages for scans and poses, built alike for rclpy and for bags."""

import math
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dep_ros.config.network import Network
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
    return xyz_message(make, scan.stamp, frame, at_height(scan.points, 0.0))


def at_height(points: NDArray[np.float64], z: float) -> NDArray[np.floating[Any]]:
    """(M, 2) points as one row of a cloud, in the narrowest type that holds them."""
    wide = np.abs(points).max(initial=0.0) > _FLOAT32_REACH
    xyz = np.full((1, len(points), 3), z, dtype="<f8" if wide else "<f4")
    xyz[0, :, :2] = points
    return xyz


def xyz_message(
    make: MakeMessage, stamp: float, frame: str, xyz: NDArray[Any], is_dense: bool = True
) -> Any:
    """A (rows, columns, 3) array of floats as a PointCloud2."""
    fields = [
        make(
            "sensor_msgs/msg/PointField",
            name=name,
            offset=index * xyz.itemsize,
            datatype=_FLOAT64 if xyz.itemsize == 8 else _FLOAT32,
            count=1,
        )
        for index, name in enumerate("xyz")
    ]
    return make(
        "sensor_msgs/msg/PointCloud2",
        header=header_message(make, stamp, frame),
        height=xyz.shape[0],
        width=xyz.shape[1],
        fields=fields,
        point_step=3 * xyz.itemsize,
        row_step=xyz[0].nbytes,
        data=array("B", xyz.tobytes()),
        is_dense=is_dense,
    )


def poses_message(make: MakeMessage, network: Network, time: float) -> Any:
    """Simulated sensors' poses as a TFMessage, without which a viewer can't place their clouds."""
    transforms = []
    for name, sensor in network.sensors.items():
        if (pose := sensor.pose) is not None:
            x, y, z, *angles = pose if len(pose) == 6 else (*pose[:2], 0.0, 0.0, 0.0, pose[2])
            (sr, cr), (sp, cp), (sy, cy) = ((math.sin(a / 2), math.cos(a / 2)) for a in angles)
            transform = make(
                "geometry_msgs/msg/Transform",
                translation=make("geometry_msgs/msg/Vector3", x=x, y=y, z=z),
                rotation=make(
                    "geometry_msgs/msg/Quaternion",
                    x=sr * cp * cy - cr * sp * sy,
                    y=cr * sp * cy + sr * cp * sy,
                    z=cr * cp * sy - sr * sp * cy,
                    w=cr * cp * cy + sr * sp * sy,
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
