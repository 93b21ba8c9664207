"""What `remove_background` keeps and drops, with no tracker to help it."""

import math

import numpy as np
import pytest
from sensor_messages import ROOM, START, cast, cloud, laser, pose, source_of, walk

from dep_ros.sensing import background
from dep_ros.tracking.scan import Coverage


def watch(seconds, ranges_at, source=None, first=0.0):
    """Each scan's time and foreground, for a laser at the origin."""
    source = source or source_of(pose=[0, 0, 0], remove_background=True)[0]
    for time in np.arange(first, seconds, 0.1):
        (scan,) = source.add_message(laser(ranges_at(time), START + time), START + time)
        yield time, scan.points


def on_person(points, position):
    return np.hypot(*(points - position).T) < 0.3


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_walls_and_furniture_with_flickering_edges_are_learned(rng):
    def ranges_at(_):
        # Chair legs that a beam catches now and then, a dark wall, and beams split by an edge.
        legs = [(x, 2, 0.02) for x in (-2, -1.5, 1) if rng.random() < 0.3]
        ranges = cast(rng, posts=[*legs, (2, -2, 0.4)])
        ranges[340:380][rng.random(40) < 0.8] = np.nan
        edge = np.flatnonzero(ranges[240:300] < 3.5)[0] + 239
        ranges[edge] = rng.uniform(2.8, ranges[edge])
        return ranges

    assert sum(len(points) for time, points in watch(30, ranges_at) if time > 5) == 0


@pytest.mark.parametrize("walls", [ROOM, []], ids=["room", "open field"])
def test_a_person_who_stands_for_a_minute_is_not_swallowed(rng, walls):
    path = walk((1, 3, -3), (4, 2, 0), (64, 2, 0), (67, 4, 1))

    def ranges_at(time):
        return cast(rng, [path(time) + rng.normal(0, 0.01, 2)], walls, beams=360)

    for time, points in watch(67, ranges_at):
        assert on_person(points, path(time)).all()
        assert len(points) or time < 2.5, time


def test_a_person_who_appears_and_sways_is_not_swallowed(rng):
    def ranges_at(time):
        return cast(rng, [rng.normal((2 + time / 200, 1), 0.02)] * int(time > 3), beams=360)

    assert all(len(points) for time, points in watch(40, ranges_at) if time > 3.05)


def test_a_wall_that_fades_in_at_the_range_limit_is_no_newcomer(rng):
    def ranges_at(time):
        return cast(rng, walls=[(11.5, -0.5, 11.5, 0.5)] * int(time > 3))

    assert not any(len(points) for _, points in watch(9, ranges_at))


def test_the_place_where_someone_stood_at_the_start_is_freed(rng):
    path = walk((5, 2, 0), (8, 2, 3), (11, 2, 0))
    for time, points in watch(15, lambda time: cast(rng, [path(time)])):
        assert on_person(points, path(time)).all()  # the wall that they hid is no ghost
        assert (len(points) > 0) == (time > 5) or 5 <= time < 6, time


def test_furniture_that_is_moved_becomes_background_after_three_minutes(rng):
    empty, with_chair = cast(rng, beams=360), cast(rng, [(2, 0)], beams=360)
    source, _ = source_of(pose=[0, 0, 0], remove_background=True)
    seen = [
        time
        for time in np.arange(0, 190, 0.25)
        for scan in source.add_message(laser(with_chair if time > 2 else empty, time + 1), time + 1)
        if len(scan.points)
    ]
    assert (seen[0], seen[-1]) == pytest.approx((2, 182), abs=1)


def test_a_moving_sensor_sees_the_walker_and_not_what_comes_round_the_corner(rng):
    walls = [*ROOM, (-1, -4, -1, -1), (1, 1, 1, 4)]
    posts, path = [(3, 3, 0.3), (3, -3, 0.05), (0, -3, 0.2)], walk((0, 4, 0), (8, -4, 0.5))
    source, _ = source_of(pose_topic="/pose", remove_background=True)
    seen = strays = 0
    for time in np.arange(0, 8, 0.1):
        x, y, yaw = -4 + time, -0.5, 0.8 * time
        source.add_pose(pose(START + time, (x + rng.normal(0, 0.01), y, 0), (0, 0, yaw)))
        ranges = cast(rng, [path(time)], walls, posts, (x, y, yaw))
        (scan,) = source.add_message(laser(ranges, START + time), START + time)
        near = on_person(scan.points, path(time))
        seen, strays = seen + near.any(), strays + np.count_nonzero(~near)
    assert seen >= 70
    assert strays == 0


def test_fixed_reflectors_are_learned_from_a_list_of_detections(rng):
    source, _ = source_of(noise_std=1.0, remove_background=True)
    reflectors, mover, fixed = np.array([(20, 20), (-30, 5), (0, -40)]), 0, 0
    for time in np.arange(0, 30, 0.1):
        boat = np.array([-40 + 3 * time, 0.0])
        points = np.vstack([reflectors[rng.random(3) < 0.8], boat])
        message = cloud(points + rng.normal(0, 0.5, points.shape), START + time)
        (scan,) = source.add_message(message, START + time)
        if time >= 10:
            near = np.hypot(*(scan.points - boat).T) < 3
            mover, fixed = mover + near.sum(), fixed + (~near).sum()
    assert mover > 0.9 * 200
    assert fixed < 0.02 * 480


def test_a_reset_forgets_the_room(rng):
    source, _ = source_of(pose=[0, 0, 0], remove_background=True)
    list(watch(2, lambda _: cast(rng), source))
    smaller = np.multiply(ROOM, 0.5)
    assert all(len(p) for _, p in watch(3, lambda _: cast(rng, walls=smaller), source, first=2))
    source.reset()
    assert not any(len(p) for _, p in watch(4, lambda _: cast(rng, walls=smaller), source, first=3))


def test_memory_is_bounded_on_an_endless_drive_far_from_the_origin(monkeypatch, rng):
    monkeypatch.setattr(background, "MAX_BACKGROUND_CELLS", 2_000)
    learned, sizes = background.Background(0.15), []
    for step in range(200):
        x = 5e6 + 2.0 * step
        wall = np.column_stack([x + rng.uniform(-5, 5, 500), np.full(500, -4e6 + 3)])
        coverage = Coverage((x, -4e6), max_range=6, clear_ranges=np.full(90, math.inf))
        assert not learned.foreground(step / 10, wall, coverage).any()
        sizes.append(len(learned))
    assert 1_500 < max(sizes) <= 2_000
