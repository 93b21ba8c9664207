"""Which of a bag's topics to track, and with which model."""

import numpy as np
from scipy.cluster.hierarchy import fclusterdata

from dep_ros.bags.bag import Bag
from dep_ros.base.text import quoted
from dep_ros.sensing.watch import implausible_scale
from dep_ros.survey.copies import groups_of_copies
from dep_ros.survey.placing import Placement, best_copy, foreground_of, is_world
from dep_ros.survey.readings import why_left_out
from dep_ros.survey.topics import TopicSurvey

_CELL = 0.15  # m
_LONGEST_BLOB = 2.5  # m; a solid outline that is longer is no person, nor two
_WIDEST_GAP = 0.3  # m, within such an outline
_FEWEST_SIGHTINGS = 10
_RAW_TYPES = {
    "VelodyneScan": "Convert it to PointCloud2 with velodyne_pointcloud's transform node",
    "PacketMsg": "Convert it to PointCloud2 with ouster_ros's os_cloud node",
    "MultiEchoLaserScan": "Convert it to LaserScan with laser_proc",
    "PointCloud": "Convert it to PointCloud2 with point_cloud_converter",
}


def usable_topics(
    bag: Bag, surveys: list[TopicSurvey], *, any_scale: bool
) -> tuple[list[TopicSurvey], list[str]]:
    """The topics to track, one a sensor, and why the others are left out."""
    sound, notes = [], []
    for each in surveys:
        reason = why_left_out(bag, each.topic) if each.stamps else each.fault
        if not reason and each.is_dense and not any_scale and not is_world(each.frame):
            reason = implausible_scale(np.linalg.norm(each.points, axis=0))
        if reason:
            notes.append(f"{quoted(each.topic)} is left out: {reason}.")
        else:
            sound.append(each)
    usable = []
    for copies in groups_of_copies(sound):
        usable.append(taken := best_copy(bag, copies, _CELL))
        notes += [
            f"{quoted(each.topic)} is left out: it repeats {quoted(taken.topic)}, which is taken."
            for each in copies
            if each is not taken
        ]
    for name, topic in bag.topics.items() if not usable else ():
        if cure := _RAW_TYPES.get(topic.type.rpartition("/")[2]):
            notes.append(f"{quoted(name)} is a {topic.type}, which can't be read. {cure}.")
    return usable, notes


def why_boxes(bag: Bag, surveys: list[TopicSurvey], places: list[Placement]) -> str | None:
    """Why the `boxes` model suits these sensors, if it does."""
    if any(each.is_dense for each in surveys):
        return "a 3-D cloud shows each object's shape"
    if any(each.has_boxes for each in surveys):
        return "the detector gives boxes"
    lasers = (pair for pair in zip(surveys, places, strict=True) if pair[0].sees_surfaces)
    if any(_sees_vehicles(bag, *pair) for pair in lasers):
        return "a laser sees things too long to be round"
    return None


def _sees_vehicles(bag: Bag, survey: TopicSurvey, place: Placement) -> bool:
    sightings = 0
    for scan in foreground_of(bag, survey, place):
        points = scan.points[:2_000]
        if len(points) > _LONGEST_BLOB / _WIDEST_GAP:
            labels = fclusterdata(points, _WIDEST_GAP, "distance")
            longest = points[labels == np.bincount(labels).argmax()]
            sightings += bool(np.hypot(*np.ptp(longest, axis=0)) > _LONGEST_BLOB)
        if sightings >= _FEWEST_SIGHTINGS:
            return True
    return False
