"""What simulated sensors send, as their drivers would, and the scans that nodes make of it."""

from array import array
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from dep_ros.base.health import Health
from dep_ros.config.network import Network
from dep_ros.interfaces.messages import MakeMessage, cloud_message, header_message, xyz_message
from dep_ros.interfaces.reports import report_message
from dep_ros.interfaces.typestore import make_message
from dep_ros.sensing.poses import setting_matrix
from dep_ros.sensing.source import SensorSource
from dep_ros.sensing.transforms import TransformBuffer
from dep_ros.simulation.lidar import Sweep
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.scan import Scan

_LASERS_MIN_RANGE = 0.05


def driver_message(make: MakeMessage, seen: Scan | Sweep, name: str, network: Network) -> Any:
    """A simulated scan as a driver would publish it: in the frame `name` if it has a pose."""
    if isinstance(seen, Sweep):
        return sweep_message(make, seen, name)
    if (pose := network.sensors[name].pose) is None:
        return cloud_message(make, seen, network.frame)
    matrix = setting_matrix(pose)
    if seen.readings is not None:
        return report_message(make, seen, name, network.sensors[name], matrix)
    own = (seen.points - matrix[:2, 3]) @ matrix[:2, :2]
    return cloud_message(make, Scan(seen.stamp, own), name)


def sweep_message(make: MakeMessage, sweep: Sweep, frame: str) -> Any:
    """An organised PointCloud2, or from a planar laser a LaserScan."""
    lidar = sweep.view.lidar
    if lidar.elevations != (0,):
        return xyz_message(make, sweep.stamp, frame, sweep.cloud(), is_dense=False)
    return make(
        "sensor_msgs/msg/LaserScan",
        header=header_message(make, sweep.stamp, frame),
        angle_min=float(lidar.bearings[0]),
        angle_max=float(lidar.bearings[-1]),
        angle_increment=lidar.span / lidar.columns,
        range_min=_LASERS_MIN_RANGE,
        range_max=float(lidar.max_range),
        ranges=array("f", sweep.ranges().tobytes()),
    )


class SweepScans:
    """Iterates over (arrival time, node, scan), made from sweeps by each node's front end."""

    def __init__(
        self,
        network: Network,
        sweeps: Iterable[tuple[float, str, Sweep]],
        healths: Mapping[str, Health] | None = None,
    ) -> None:
        healths = healths or {name: Health() for name in network.sensors}
        self._sources = {
            name: SensorSource(
                sensor, network.frame, TransformBuffer(), healths[name], network.model
            )
            for name, sensor in network.sensors.items()
        }
        # Cast now, so that whoever times the tracking doesn't time the simulation.
        self._messages = [(t, name, sweep_message(make_message, s, name)) for t, name, s in sweeps]

    def __iter__(self) -> Iterator[tuple[float, str, Scan]]:
        for time, name, message in self._messages:
            for scan in self._sources[name].add_message(message, time):
                yield time, name, scan

    def observed(
        self, results: Iterable[tuple[str, StepResult]]
    ) -> Iterator[tuple[str, StepResult]]:
        """The results of tracking these scans, each shown to its node's front end on the way."""
        for name, result in results:
            self._sources[name].observe(result.estimate)
            yield name, result
