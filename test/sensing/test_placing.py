"""A still object stays still, however the sensor is mounted or moves; and what a scan covers."""

import math
import tracemalloc

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sensor_messages import START, cast, cloud, laser, pose, source_of, transform

from dep_ros.base.limits import MAX_FRAMES
from dep_ros.sensing.source import POSE_WAIT
from dep_ros.sensing.transforms import NoTransformError, TransformBuffer
from dep_ros.tracking.scan import covers, polar

OBJECT = np.array([4.0, -3.0, 1.0])
MOUNT = (0.3, -0.1, 1.2), (0.2, -0.4, 2.0)
YEAR = 365 * 86400.0


def body_at(time):
    """Drives, and turns through the quaternion's change of sign."""
    return (2 * time, 1 - time, 0.0), (0.0, 0.0, math.remainder(2.8 + 1.5 * time, math.tau))


def seen_from(*chain):
    point = OBJECT
    for xyz, rpy in chain:
        point = Rotation.from_euler("xyz", rpy).inv().apply(point - xyz)
    return [point]


def assert_at_object(scans):
    (scan,) = scans
    np.testing.assert_allclose(scan.points, [OBJECT[:2]], atol=1e-4)


def driving(seconds=1.0, start=START, buffer=None):
    buffer = buffer or TransformBuffer()
    for time in np.arange(0, seconds + 0.01, 0.2):
        buffer.add(transform("map", "base_link", start + time, *body_at(time)))
    return buffer


def test_a_tilted_sensor_given_by_pose():
    source, _ = source_of(pose=[*MOUNT[0], *MOUNT[1]], height=[0.9, 1.1])
    assert_at_object(source.add_message(cloud(seen_from(MOUNT), frame=""), START))


@pytest.mark.parametrize("time", [0.0, 0.07, 0.25, 0.93])
def test_a_tilted_turning_driving_sensor_on_tf_with_leading_slashes(time):
    buffer = driving()
    buffer.add(transform("/base_link", "/lidar", 0, *MOUNT), static=True)
    message = cloud(seen_from(body_at(time), MOUNT), START + time, "/lidar")
    assert_at_object(source_of(buffer)[0].add_message(message, START + 1))


def test_the_shared_frame_may_be_on_another_branch():
    buffer = TransformBuffer()
    buffer.add(transform("earth", "map", 0, (1, 2, 0), (0, 0, math.pi / 2)), static=True)
    buffer.add(transform("earth", "lidar", 0, (1, 5, 0)), static=True)
    np.testing.assert_allclose(buffer.lookup("map", "lidar", START) @ [1, 0, 0, 1], [3, -1, 0, 1])


@pytest.mark.parametrize("kind", ["PoseStamped", "PoseWithCovarianceStamped", "Odometry"])
def test_a_pose_topic_in_another_frame_with_the_mount_from_pose_or_tf(kind):
    drift, buffer = ((1, 1, 0), (0, 0, 0.1)), TransformBuffer()
    buffer.add(transform("map", "odom", 0, *drift), static=True)
    buffer.add(transform("base_link", "lidar", 0, *MOUNT), static=True)
    mount = None if kind == "Odometry" else [*MOUNT[0], *MOUNT[1]]
    source, _ = source_of(buffer, pose_topic="/pose", pose=mount)
    source.add_pose(pose(START, *body_at(0), "odom", kind))
    message = cloud(seen_from(drift, body_at(0.1), MOUNT), START + 0.1, "lidar")
    assert source.add_message(message, START + 0.1) == []
    source.add_pose(pose(START + 0.2, *body_at(0.2), "odom", kind))
    assert_at_object(source.poll(START + 0.2))


def test_poses_and_transforms_that_are_not_numbers_are_ignored():
    buffer = driving()
    buffer.add(transform("map", "base_link", START + 0.5, (math.nan, 0, 0)))
    assert np.isfinite(buffer.lookup("map", "base_link", START + 0.5)).all()
    source, health = source_of(pose_topic="/pose")
    message = pose(START, (0, 0, 0))
    message.pose.orientation.w = 0.0
    source.add_pose(message)
    assert health.dropped == {"malformed pose": 1}


def test_a_scan_waits_for_tf_that_is_35_ms_late():
    buffer = driving(0.2)
    source, health = source_of(buffer)
    message = cloud(seen_from(body_at(0.3)), START + 0.3, "base_link")
    assert source.add_message(message, START + 0.3) == []
    assert source.waiting
    buffer.add(transform("map", "base_link", START + 0.3, *body_at(0.3)))
    assert_at_object(source.poll(START + 0.335))
    assert not source.waiting
    assert not health.dropped


def test_tf_that_stops_is_carried_on_briefly_and_no_longer():
    source, health = source_of(driving())
    source.add_message(cloud(seen_from(body_at(1.1)), START + 1.1, "base_link"), 0.0)
    assert_at_object(source.poll(POSE_WAIT))
    source.add_message(cloud([OBJECT], START + 3, "base_link"), 2.0)
    assert source.poll(3.0) == []
    assert "newest pose of 'base_link'" in health.warnings["scan with no transform"]


@pytest.mark.parametrize(("frame", "words"), [("lidar", "'lidar' to 'map'"), ("", "empty")])
def test_tf_that_never_comes_is_named_and_nothing_piles_up(frame, words):
    source, health = source_of()
    for _ in range(200):  # the clock is paused
        assert source.add_message(cloud([OBJECT], frame=frame), START) == []
    assert health.dropped["scan with no transform"] > 100
    assert source.poll(START + 1) == []
    assert health.dropped == {"scan with no transform": 200}
    assert words in health.warnings["scan with no transform"]


@pytest.mark.parametrize("jump", [-5.0, -100.0, YEAR])
def test_tf_starts_again_when_time_jumps(jump):
    buffer = TransformBuffer()
    buffer.add(transform("base_link", "lidar", 0, *MOUNT), static=True)
    for time in np.arange(-9, 0, 0.07):
        buffer.add(transform("map", "base_link", START + time, (100 + time, 0, 0)))
    driving(start=START + jump, buffer=buffer)
    message = cloud(seen_from(body_at(0.5), MOUNT), START + jump + 0.5, "lidar")
    assert_at_object(source_of(buffer)[0].add_message(message, 0.0))
    with pytest.raises(NoTransformError):
        buffer.lookup("map", "lidar", START - 1, extrapolate=True)
    buffer.clear()
    assert buffer.lineage("lidar") == ["lidar", "base_link"]


def test_a_loop_in_tf_is_no_hang():
    buffer = TransformBuffer()
    buffer.add(transform("a", "b", 0), static=True)
    buffer.add(transform("b", "a", 0), static=True)
    with pytest.raises(NoTransformError):
        buffer.lookup("map", "a", START)


def test_tf_memory_is_bounded_in_time_and_in_frames():
    buffer, message, sizes = TransformBuffer(), transform("map", "lidar", 0), []
    buffer.add(transform("map", "fixed", 0), static=True)
    tracemalloc.start()
    for index in range(1, 4 * MAX_FRAMES + 1):
        message.header.stamp.sec = index
        for message.child_frame_id in ("lidar", f"person{index}"):
            buffer.add(message)
        if index % (2 * MAX_FRAMES) == 0:
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] < 1.1 * sizes[0]
    assert buffer.lineage("fixed") == ["fixed", "map"]


def test_a_laser_that_turns_during_its_sweep_sees_straight_walls():
    buffer, beams = TransformBuffer(), 720
    for time in (0.0, 0.1):
        buffer.add(transform("map", "laser", START + time, (2 * time, 0, 0), (0, 0, 1.5 * time)))
    times = np.linspace(0, 0.1, beams)
    ranges = cast(np.random.default_rng(0), at=np.outer(times, [2, 0, 1.5]))
    message = laser(ranges, time_increment=times[1])
    (scan,) = source_of(buffer)[0].add_message(message, START)
    assert np.abs(np.abs(scan.points) - [5, 4]).min(axis=1).max() < 0.07


@pytest.mark.parametrize("clockwise", [False, True])
@pytest.mark.parametrize("rpy", [(0, 0, 3), (math.pi, 0, 3), (0.3, 0.4, -1), (2.9, -0.3, 0)])
def test_a_lasers_coverage_and_shadows_follow_its_mounting(rpy, clockwise):
    angles, ranges = np.linspace(-0.5, 1.5, 201), np.full(201, np.inf)
    ranges[40:60] = 3.0
    way = slice(None, None, -1 if clockwise else 1)
    message = laser(ranges[way], angle_min=angles[way][0], angle_increment=0.01 * way.step)
    (scan,) = source_of(pose=[1, 2, 1, *rpy], thin=False)[0].add_message(message, START)
    coverage = scan.coverage

    def along(angle, distance):
        local = [[distance * math.cos(angle), distance * math.sin(angle), 0]]
        return Rotation.from_euler("xyz", rpy).apply(local)[:, :2] + (1, 2)

    def is_clear(point):
        (distance,), (turn,) = polar(coverage, point)
        return distance < coverage.clear_ranges[int(turn / coverage.span * 201)]

    assert len(scan.points) == 20
    assert covers(coverage, scan.points).all()
    inside = [covers(coverage, along(angle, 5))[0] for angle in (-0.55, -0.45, 1.45, 1.55)]
    assert inside == [False, True, True, False]
    assert [is_clear(along(*at)) for at in ((0, 2.5), (0, 3.5), (0.15, 9))] == [True, False, True]


@pytest.mark.parametrize("kind", ["cloud", "laser"])
@pytest.mark.parametrize("roll", [0, math.pi])
def test_points_outside_the_coverage_are_dropped(kind, roll):
    angles = -math.pi + np.arange(360) * math.tau / 360
    ranges = np.resize([0.5, 2.0, 6.0, 9.0], 360)
    local = (ranges * [np.cos(angles), np.sin(angles)]).T
    limits = {"min_range": 1, "max_range": 8, "field_of_view": [2, -2.5], "region": [-4, -9, 9, 9]}
    source, _ = source_of(pose=[1, 0, 0, roll, 0, 0], thin=False, **limits)
    message = laser(ranges) if kind == "laser" else cloud(local, frame="lidar")
    (scan,) = source.add_message(message, START)
    placed = local * (1, math.cos(roll)) + (1, 0)
    wanted = (ranges > 1) & (ranges < 8) & ((angles > 2) | (angles < -2.5)) & (placed[:, 0] > -4)
    by_y = np.argsort(scan.points[:, 1]), np.argsort(placed[wanted, 1])
    np.testing.assert_allclose(scan.points[by_y[0]], placed[wanted][by_y[1]], atol=1e-5)
    assert covers(scan.coverage, scan.points).all()


def test_a_cloud_already_in_the_frame_is_not_moved_by_its_sensors_pose():
    source, _ = source_of(pose=[10, 0, 1], max_range=3)
    (scan,) = source.add_message(cloud([(11, 1), (1, 1)]), START)
    assert scan.points.tolist() == [[11, 1]]
    assert scan.coverage.origin == (10, 0)


@pytest.mark.parametrize(
    ("count", "depth", "thin", "kept"),
    [
        (5000, 0, None, 5000),
        (30, 1, None, 30),
        (5000, 1, None, 4),
        (5000, 1, False, 5000),
        (5000, 0, True, 4),
    ],
)
def test_only_dense_3d_clouds_are_thinned_unasked(count, depth, thin, kept):
    points = np.random.default_rng(0).uniform(0.01, 1.99, (count, 3)) * (1, 1, depth)
    (scan,) = source_of(noise_std=1, thin=thin)[0].add_message(cloud(points), START)
    assert len(scan.points) == kept


def test_a_dense_cloud_is_cut_to_its_band_and_hides_what_is_behind_its_walls():
    y, z = (grid.ravel() for grid in np.mgrid[-1:1:0.01, 0:3:0.1])
    wall = np.column_stack([np.full_like(y, 5), y, z])
    floor = np.column_stack([z + 1, y / 10, 0 * z])
    source, _ = source_of(pose=[0, 0, 0], height=[0.3, 2])
    (scan,) = source.add_message(cloud(np.vstack([wall, floor]), frame="lidar"), START)
    np.testing.assert_allclose(scan.points[:, 0], 5)
    assert scan.coverage.clear_ranges[[180, 270]] == pytest.approx([5, math.inf], abs=0.01)


def test_stamps_come_from_the_header_or_from_arrival():
    message = cloud([(1, 1)], stamp=12.5)
    assert source_of()[0].add_message(message, START)[0].stamp == 12.5
    assert source_of(stamps="arrival")[0].add_message(message, START)[0].stamp == START


@pytest.mark.parametrize("tf_start", [START, 500.0], ids=["tf on our clock", "tf on the sensor's"])
def test_with_arrival_stamps_a_moving_sensor_is_still_placed(tf_start):
    source, _ = source_of(driving(start=tf_start), stamps="arrival")
    message = cloud(seen_from(body_at(0.5)), 500.5, "base_link")
    scans = source.add_message(message, START + 0.5) + source.poll(START + 1)
    assert_at_object(scans)
    assert scans[0].stamp == START + 0.5


def test_a_simulation_may_start_at_zero():
    source, health = source_of()
    scans = [source.add_message(cloud([], stamp), stamp + 0.01)[0] for stamp in (0.0, 0.5)]
    assert [scan.stamp for scan in scans] == [0.0, 0.5]
    assert not health.warnings


def test_a_parked_robots_pose_is_not_used_once_its_tf_has_stopped():
    buffer = TransformBuffer()
    for time in np.arange(0, 2, 0.1):
        buffer.add(transform("map", "base_link", START + time, (1, 0, 0)))
    source, health = source_of(buffer)

    def scans_at(time):
        message = cloud([OBJECT], START + time, "base_link")
        return source.add_message(message, START + time) + source.poll(START + time + 0.3)

    assert [len(scans_at(time)) for time in (2.0, 3.0, 30.0)] == [1, 0, 0]
    assert "stopped" in health.warnings["scan with no transform"]


def test_a_frame_keeps_its_history_when_it_gets_a_new_parent():
    buffer = TransformBuffer()
    buffer.add(transform("map", "lift", 0, (50, 0, 0)), static=True)
    for time in np.arange(0, 5.01, 0.5):
        buffer.add(transform("map", "robot", START + time, (time, 0, 0)))
    for time in (5.5, 6.0):
        buffer.add(transform("lift", "robot", START + time, (time - 5.5, 0, 0)))
    places = [buffer.lookup("map", "robot", START + t)[0, 3] for t in (4.8, 5.2, 5.5, 5.75)]
    assert places == pytest.approx([4.8, 5, 50, 50.25])


@pytest.mark.parametrize("has_tf", [False, True])
def test_a_mount_that_nothing_gives_is_reported(has_tf):
    buffer = TransformBuffer()
    if has_tf:
        buffer.add(transform("mast", "lidar", 0, *MOUNT), static=True)
    source, health = source_of(buffer, pose_topic="/odom")
    source.add_pose(pose(START, (0, 0, 0), kind="Odometry"))
    scans = source.add_message(cloud([OBJECT], START, "lidar"), START) + source.poll(START + 1)
    (warning,) = health.warnings.values()
    assert len(scans) == (not has_tf)
    assert all(word in warning for word in ("'lidar'", "'base_link'", "`pose`"))


@pytest.mark.parametrize("ahead", [-37.0, 18.0])
def test_a_clock_that_is_off_from_tfs_is_named_and_clock_offset_cures_it(ahead):
    message = cloud(seen_from(body_at(0.8)), START + 0.8 + ahead, "base_link")
    source, health = source_of(driving())
    assert source.add_message(message, START + 0.8) + source.poll(START + 1.1) == []
    assert f"`clock_offset: {ahead:.1f}`" in health.warnings["scan with no transform"]
    scans = source_of(driving(), clock_offset=ahead)[0].add_message(message, START + 0.8)
    assert_at_object(scans)
    assert scans[0].stamp == pytest.approx(START + 0.8, abs=1e-5)
