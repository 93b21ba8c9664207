"""What goes wrong on real robots and poles makes no false track, and is reported if it matters."""

import math
from dataclasses import replace

import numpy as np
import pytest
from field_scenes import LASER, LIDAR, SENSORS, YARD, Scene, drives, post, stands
from sensor_messages import START, cloud, field, source_of, transform, walk

from dep_ros.sensing.poses import setting_matrix
from dep_ros.sensing.transforms import TransformBuffer
from dep_ros.simulation.solids import Ground, wall

either_sensor = pytest.mark.parametrize("lidar", SENSORS.values(), ids=SENSORS)


def assert_clean(result, *warnings):
    assert result.recall >= 0.93
    assert result.false <= 0.2
    assert set(result.health.warnings) == set(warnings)


def after(time, before, change):
    return lambda now: tuple(np.add(before(now), np.multiply(change, now > time)).tolist())


@either_sensor
def test_odometry_that_drifts_and_lags(lidar):
    def told(time):
        return (
            np.multiply(drives(time - 0.05), (1.06, 1.06, 1, 1, 1, 1.05)) + np.eye(6)[5] * time / 50
        )

    assert_clean(Scene(lidar, drives, told).track())


@either_sensor
def test_localisation_that_jumps(lidar):
    told = after(4, drives, (0.9, -0.7, 0, 0, 0, 0))
    result = Scene(lidar, drives, told, walkers=[]).track()
    assert result.false == 0
    assert "1.1" in result.health.warnings["pose jump"]


@pytest.mark.parametrize(
    ("lidar", "knock"),
    [
        (LASER, (0, 0, 0, 0, 0, 0.07)),
        (LIDAR, (0.1, 0, 0, 0, 0, -0.2)),
        (LIDAR, (0, 0, 0, 0.05, 0.03, 0)),
    ],
    ids=["laser", "lidar", "tilted lidar"],
)
def test_a_knock_is_mended_and_reported(lidar, knock):
    result = Scene(lidar, after(4, stands, knock), stands).track()
    assert_clean(result, "knocked sensor")
    assert result.health.disturbances == 1


@either_sensor
def test_a_sensor_that_is_put_elsewhere_learns_again_and_says_so(lidar):
    result = Scene(lidar, after(4, stands, (3, 2, 0, 0, 0, 1.4)), stands, walkers=[]).track()
    assert result.false <= 0.2
    assert "background mismatch" in result.health.warnings


@either_sensor
def test_a_sensor_that_moves_with_no_pose_says_so(lidar):
    result = Scene(lidar, drives, stands, walkers=[], seconds=4).track()
    assert result.false <= 0.2
    assert "pose_topic" in result.health.warnings["moving sensor"]


@either_sensor
def test_people_who_keep_pace_in_a_corridor_are_not_taken_for_landmarks(lidar):
    walls = [wall((-40, y), (60, y)) for y in (-1.4, 1.6)]
    walkers = [walk((0, 2, 0.3), (4, 6, -0.3), (9, 11, 0.4)), walk((0, -3, -0.5), (9, 6.5, 0))]
    scene = Scene(lidar, lambda time: (time, 0, 1.1, 0, 0, 0), fixtures=walls, walkers=walkers)
    assert_clean(scene.track())


@pytest.mark.parametrize(
    "ground", [Ground(0.1, -0.05), Ground(0, 0.03, 0.006), Ground(bend=-0.004)]
)
@pytest.mark.parametrize("speed", [0, 0.3])
def test_ground_is_ground_on_ramps_and_hills_with_planar_odometry(ground, speed):
    def true(time):
        return speed * time, 0, 1.1 + ground.height(speed * time, 0), 0, 0, 0

    def told(time):
        return speed * time, 0, 1.1, 0, 0, 0

    assert_clean(Scene(LIDAR, true, told, fixtures=[], ground=ground, seconds=6).track())


@pytest.mark.parametrize(
    ("name", "kind", "value"),
    [
        ("time", "<f4", lambda late, stamp: late),
        ("t", "<u4", lambda late, stamp: late * 1e9),
        ("timestamp", "<f8", lambda late, stamp: stamp + late),
        ("timestamp", "<f8", lambda late, stamp: (stamp + late) * 1e9),
        ("offset_time", "<u4", lambda late, stamp: late * 1e6),
    ],
)
def test_a_cloud_is_straightened_by_its_points_own_times(name, kind, value):
    buffer, late = TransformBuffer(), np.linspace(0, 0.1, 600)
    for time in (0, 0.2):
        buffer.add(transform("map", "lidar", START + time, (3 * time, 0, 0), (0, 0, 1.5 * time)))
    world = np.random.default_rng(0).uniform(-8, 8, (len(late), 3))
    points = np.zeros(len(late), [("xyz", "<f4", 3), (name, kind)])
    for index, time in enumerate(late):
        own = np.linalg.solve(setting_matrix((3 * time, 0, 1.5 * time)), (*world[index], 1))
        points[index] = own[:3], value(time, START)
    datatype = {"<f4": 7, "<u4": 6, "<f8": 8}[kind]
    fields = [*(field(axis, 4 * i) for i, axis in enumerate("xyz")), field(name, 12, datatype)]
    layout = {"fields": fields, "point_step": points.itemsize, "data": points.view(np.uint8)}
    message = cloud(world, START, "lidar", **layout)
    (scan,) = source_of(buffer, thin=False)[0].add_message(message, START + 0.1)
    np.testing.assert_allclose(scan.points, world[:, :2], atol=0.04)


@either_sensor
@pytest.mark.parametrize("limit", [25, 14])
def test_noise_in_place_of_no_return(lidar, limit):
    def spoil(time, ranges, rng):
        return np.minimum(np.minimum(ranges, rng.normal(limit, 0.03, ranges.shape)), 25)

    assert_clean(Scene(lidar, drives, fixtures=YARD[:1], spoil=spoil, seconds=5).track())


@either_sensor
def test_rain(lidar):
    def spoil(time, ranges, rng):
        drops = rng.uniform(0.3, 4, ranges.shape)
        return np.where(
            (rng.random(ranges.shape) < 0.04 * (time > 3)) & (drops < ranges), drops, ranges
        )

    assert_clean(Scene(lidar, spoil=spoil).track(), "sudden clutter")


@either_sensor
def test_beams_that_an_edge_splits(lidar):
    def spoil(time, ranges, rng):
        beside, share = np.roll(ranges, 1, axis=1), rng.uniform(0.1, 0.9, ranges.shape[1])
        split = np.isfinite(ranges + beside) & (abs(ranges - beside) > 0.6)
        return np.where(split, ranges + share * (beside - ranges), ranges)

    assert_clean(Scene(lidar, fixtures=[*YARD, post(0.5, 2, 0.3)], spoil=spoil).track())


@either_sensor
def test_a_bush_in_the_wind(lidar):
    twigs = np.random.default_rng(1).normal((0.5, -3.5, 0), (0.2, 0.2, 0.5), (25, 3))

    def bush(time):
        gust = 0.2 * min(time / 4, 1)
        return [post(x + gust * math.sin(5 * time + lag), y, 0.03, 1.5) for x, y, lag in twigs]

    assert_clean(Scene(lidar, others=bush, seconds=14).track())


@either_sensor
def test_a_robots_own_struts(lidar):
    def struts(time):
        pose = setting_matrix(drives(time))
        return [post(*(pose @ (-0.5, side, 0, 1))[:2], 0.08) for side in (-0.3, 0.35)]

    assert_clean(Scene(lidar, drives, others=struts).track())


@either_sensor
@pytest.mark.parametrize("parts", [2, 8])
def test_messages_that_hold_part_of_a_turn(lidar, parts):
    scene, width = Scene(lidar, seconds=5), lidar.columns // parts

    def messages(time):
        times = time - 0.1 * np.arange(parts)[::-1] / parts
        return [scene.message(t, slice(i * width, (i + 1) * width)) for i, t in enumerate(times)]

    assert_clean(scene.track(messages))


def test_a_pattern_that_never_repeats_and_leaves_wide_gaps():
    def spoil(time, ranges, rng):
        rows, columns = np.indices(ranges.shape)
        return np.where((columns + rows // 2 + round(time * 10) * 3) % 10 == 0, ranges, np.inf)

    fine = replace(LIDAR, elevations=tuple(np.radians(np.linspace(-20, 20, 50))))
    assert_clean(Scene(fine, spoil=spoil, seconds=6).track())


def test_a_region_keeps_out_what_a_mirror_shows():
    def spoil(time, ranges, rng):
        outside = Scene(LASER, fixtures=[], walkers=[walk((0, 12, -3), (9, 12, 3))]).returns(time)[
            0
        ]
        glass = (abs(LASER.bearings) < 0.24) & (ranges > 7.5)
        return np.where(glass, outside, ranges)

    scene = Scene(LASER, spoil=spoil)
    assert scene.track().false > 0.5
    assert_clean(scene.track(region=[-6, -5, 8, 5]))


def test_a_cloud_with_no_ground_is_reported_and_tracked():
    assert_clean(Scene(LIDAR, ground=None, fixtures=YARD[:2], seconds=5).track(), "no ground")


@either_sensor
def test_a_sensor_that_goes_blind_is_reported(lidar):
    scene = Scene(lidar, spoil=lambda time, ranges, rng: ranges + (np.inf if time > 1 else 0))
    assert "covered" in replace(scene, seconds=5).track().health.warnings["blind sensor"]


def test_millimetres_are_named():
    scene = Scene(LIDAR, spoil=lambda time, ranges, rng: ranges * 1000, seconds=2.3)
    assert "millimetres" in scene.track().health.warnings["implausible scale"]


def test_tracks_on_walls_are_reported_when_the_background_is_kept():
    result = Scene(replace(LASER, columns=200), seconds=7).track(remove_background=False)
    assert "remove_background" in result.health.warnings["tracks on background"]
