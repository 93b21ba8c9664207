"""A sensor's height, roll and pitch, from the ground in its cloud."""

import math

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from dep_ros.inference.records import Floats
from dep_ros.sensing.poses import Matrix

_VOXEL = 0.25  # m; one point a voxel, so that a near wall can't outvote a wide floor
_MOST_POINTS = 6000
_TRIALS = 400
_ROUGHNESS = 0.06  # m
_STEEPEST = math.radians(55)  # from the sensor's supposed up; a wall is beyond it
_LEAST_SHARE = 0.1  # of the voxels
_LEAST_BREADTH = 0.5  # m, as a deviation; a slice of a wall has none
_LOWEST_MOUNT = 0.05  # m
_NEAR_GROUND = 0.4  # m from the plane: what may be ground that bends
_SAME_SPOT = 0.4  # m
_LEAST_SHARED = 50  # points


def find_ground(cloud: Floats, up: Floats) -> tuple[Matrix, Floats] | None:
    """The pose of a sensor above its ground, at x = y = 0, and the ground's points in its frame.

    `cloud` is (N, 3), and `up` is roughly which way is up. None if no ground is seen.
    """
    rng = np.random.default_rng(0)
    voxels = np.unique(np.floor(cloud / _VOXEL) @ (1, 1e5, 1e10), return_index=True)[1]
    points = cloud[rng.permutation(voxels)[:_MOST_POINTS]]
    if len(points) < _LEAST_SHARED:
        return None
    corners = points[rng.integers(len(points), size=(3, _TRIALS))]
    normals = np.cross(corners[1] - corners[0], corners[2] - corners[0])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-12
    normals *= -np.sign((normals * corners[0]).sum(axis=1, keepdims=True))  # towards the sensor
    heights = points @ normals.T - (normals * corners[0]).sum(axis=1)
    scores = (np.abs(heights) < _ROUGHNESS).sum(axis=0) - (heights < -_NEAR_GROUND).sum(axis=0)
    scores[normals @ up < math.cos(_STEEPEST)] = 0
    if scores.max() < _LEAST_SHARE * len(points):
        return None
    normal, above = normals[scores.argmax()], heights[:, scores.argmax()]
    for _ in range(3):
        flat = points[np.abs(above) < _ROUGHNESS]
        spreads, axes = np.linalg.eigh(np.cov(flat.T))
        normal = axes[:, 0] * np.sign(axes[:, 0] @ normal)
        height = -float(flat.mean(axis=0) @ normal)
        above = points @ normal + height
    if spreads[1] < _LEAST_BREADTH**2 or height < _LOWEST_MOUNT:
        return None
    roll, pitch = math.atan2(normal[1], normal[2]), -math.asin(normal[0])
    pose = np.eye(4)
    pose[:3, :3], pose[2, 3] = Rotation.from_euler("xyz", (roll, pitch, 0.0)).as_matrix(), height
    return pose, points[np.abs(above) < _NEAR_GROUND]


def lay_on(own: Floats, others: Floats) -> Matrix:
    """The small tilt and lift that lay some ground points on others, where both saw the ground.

    Where the ground bends, two sensors' own planes differ, but the part that they share does not.
    """
    distances, nearest = KDTree(others[:, :2]).query(own[:, :2], distance_upper_bound=_SAME_SPOT)
    shared, nudge = np.isfinite(distances), np.eye(4)
    if np.count_nonzero(shared) < _LEAST_SHARED:
        return nudge
    rises, centre = others[nearest[shared], 2] - own[shared, 2], own[shared].mean(axis=0)
    design = np.column_stack([own[shared, :2] - centre[:2], np.ones(len(rises))])
    plane = np.array([0.0, 0.0, np.median(rises)])
    for _ in range(8):
        errors = rises - design @ plane
        scale = max(3 * float(np.median(np.abs(errors))), 0.005)
        weighted = design.T / (1 + (errors / scale) ** 2) ** 2
        # A narrow strip of shared ground can't tell a tilt, which then stays as it was.
        plane = np.linalg.solve(weighted @ design + np.diag([50.0, 50.0, 0.0]), weighted @ rises)
    nudge[:3, :3] = Rotation.from_rotvec((plane[1], -plane[0], 0.0)).as_matrix()
    nudge[:3, 3] = centre - nudge[:3, :3] @ centre + (0.0, 0.0, plane[2])
    return nudge
