"""Each sensor's own tracks, from the start of a bag."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dep_ros.bags.bag import Bag
from dep_ros.bags.scans import BagScans
from dep_ros.base.health import Health
from dep_ros.config.network import Network, node_settings, with_changes
from dep_ros.inference.records import Records, join
from dep_ros.survey.calibration.mounts import MOST_SECONDS, Mount, pose_numbers
from dep_ros.tracking.integrity.marks import MARK
from dep_ros.tracking.integrity.solo import Solo

_LEVEL_FRAME = "calibration/level"  # no message is in it, so a `pose` places them all
_ABOVE_GROUND = 0.3  # m


class Watched(NamedTuple):
    marks: Records  # in the mount's level frame
    latency: float  # the usual seconds from a scan's stamp to its recording
    trouble: str  # why no scan could be used, if none could


def watch(
    bag: Bag, network: Network, name: str, mount: Mount, done: Callable[[float], None]
) -> Watched:
    """Track with one sensor alone. `done` is told the share of the work that is."""
    sensor, frame = network.sensors[name], network.frame
    if not mount.is_placed or mount.ground is not None:
        # `region` and `height` are in the shared frame, where the sensor has no sure place yet.
        changes: dict[str, object] = {"pose": pose_numbers(mount.level), "region": None}
        if sensor.height is not None and mount.ground is not None:
            changes["height"] = _ABOVE_GROUND, _ABOVE_GROUND + sensor.height[1] - sensor.height[0]
        elif mount.given is None:
            changes["height"] = None
        sensor, frame = sensor.model_copy(update=changes), _LEVEL_FRAME
    alone = with_changes(
        network, frame=frame, sensors={name: sensor}, links="complete", objects=None
    )
    health, solo = Health(), Solo(node_settings(alone)[0])
    scans, marks, latencies = BagScans(bag, alone, {name: health}), [], []
    seconds = max(min(bag.end - bag.start, MOST_SECONDS), 1e-3)
    for arrival, _, scan in scans:
        if arrival > bag.start + MOST_SECONDS:
            break
        marks.append(solo.add(scan))
        latencies.append(arrival - scan.stamp)
        if solo.estimate is not None:
            scans.observe(name, solo.estimate)
        done(min((arrival - bag.start) / seconds, 1.0))
    trouble = "" if latencies else " ".join(health.warnings.values()) or "It has no scans."
    return Watched(join(marks, MARK), float(np.median(latencies or [0.0])), trouble)
