"""Finds the topics that are one sensor recorded again: filtered, restamped or converted."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from dep_ros.sensing.clouds.ground import CLEARANCE, Ground
from dep_ros.sensing.clouds.rays import cast
from dep_ros.survey.topics import Snapshot, TopicSurvey

_SAME_PLACE = 0.05  # m, between two frames' origins
_NEAR, _NEAR_A_METRE = 0.08, 0.03  # a point and its copy, which a filter may have averaged
_ALIKE = 0.7  # share of one scan's points that the other has
_MOST_LATE = 0.15  # s, from a scan to its copy


def groups_of_copies(surveys: list[TopicSurvey]) -> list[list[TopicSurvey]]:
    """The topics, in one group a sensor."""
    groups: list[list[TopicSurvey]] = []
    for each in surveys:
        joined = [group for group in groups if any(_are_copies(each, other) for other in group)]
        groups = [group for group in groups if group not in joined]
        groups.append([other for group in joined for other in group] + [each])
    return sorted(groups, key=lambda group: surveys.index(group[0]))


def _are_copies(a: TopicSurvey, b: TopicSurvey) -> bool:
    """Two sensors also see the same walls, so copies must be tied by their frames or times too."""
    if not ((a.sees_surfaces or b.sees_surfaces) and a.lineage[-1] == b.lineage[-1]):
        return False
    pairs = list(_simultaneous(a, b))
    if not pairs:
        return False
    if a.frame != b.frame or a.is_dense != b.is_dense:
        stamps = 2 * len(set(a.stamps) & set(b.stamps)) > min(len(a.stamps), len(b.stamps))
        counts = (
            np.mean([abs(p.xyz.size - q.xyz.size) <= 0.02 * p.xyz.size for p, q in pairs]) > 0.5
        )
        nested = a.frame in b.lineage or b.frame in a.lineage
        together = all(np.linalg.norm((p.pose - q.pose)[:3, 3]) < _SAME_PLACE for p, q in pairs)
        if not ((stamps or counts) and (nested or together)):
            return False
    axes = 3 if a.is_dense and b.is_dense else 2
    shares = []
    for first, second in pairs:
        if a.frame == b.frame:  # their stamps may differ, and so their poses
            second = second._replace(pose=first.pose)
        p, q = _placed(first, a.is_dense), _placed(second, b.is_dense)
        if len(p) and len(q):
            shares.append(
                max(_share_near(p[:, :axes], q[:, :axes]), _share_near(q[:, :axes], p[:, :axes]))
            )
    return bool(shares) and float(np.median(shares)) > _ALIKE


def _simultaneous(a: TopicSurvey, b: TopicSurvey) -> Iterator[tuple[Snapshot, Snapshot]]:
    for first in a.snapshots if b.snapshots else ():
        gaps = [(first.stamp != s.stamp) * abs(first.arrival - s.arrival) for s in b.snapshots]
        if min(gaps) < _MOST_LATE:
            yield first, b.snapshots[int(np.argmin(gaps))]


def _placed(snapshot: Snapshot, is_dense: bool) -> NDArray[np.float64]:
    """Its points, (N, 3), less the ground, which looks the same from anywhere."""
    xyz, pose = snapshot.xyz, snapshot.pose
    if is_dense:
        rays, ground = (
            cast(np.ascontiguousarray(xyz, np.float32), pose[:3] * (1, 1, 1, 0), 360),
            Ground(),
        )
        ground.fit(rays, 0.0, same_place=False)
        xyz = xyz[:, ground.heights(rays) > CLEARANCE]
    return np.asarray((pose[:3, :3] @ xyz + pose[:3, 3:]).T)


def _share_near(points: NDArray[np.float64], others: NDArray[np.float64]) -> float:
    points = points[:: len(points) // 500 + 1]
    spread = np.linalg.norm(points - points.mean(axis=0), axis=1)
    return float(
        np.mean(KDTree(others).query(points)[0] < _NEAR + _NEAR_A_METRE * np.minimum(spread, 5))
    )
