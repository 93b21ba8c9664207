"""What the boxes model makes of lidars' and lasers' scans."""

import math

import numpy as np
import pytest
from box_scenes import assert_held, body, braking, matches, poles, since, watch

from dep_ros.simulation.lidar import Lidar, View
from dep_ros.simulation.solids import Ground, wall

HOUSES = [wall((-40, y), (40, y), 6) for y in (-12, 12)]
FORKLIFT = (2.6, 1.15, 2.15)


def after(start, bodies):
    """A scene that is empty until `start`, so that its background is seen."""
    return lambda t: bodies(t) if t > start else []


def street(t):
    return [
        body(1, "truck", -26 + 6 * t, -2),
        body(2, "car", 22 - 6 * t, 2, math.pi),
        body(3, "cyclist", 16 - 4 * t, 4.6, math.pi),
        body(4, "person", -6 + 1.3 * t, -5),
    ]


@pytest.mark.parametrize("ground", [Ground(), Ground(0.06, -0.03, -4e-4)], ids=["level", "hill"])
def test_each_node_has_every_box_with_its_size_heading_and_class(ground):
    scene = after(0.6, street)
    estimates, healths = watch(scene, 5, poles(2, ground, HOUSES))
    assert_held(since(estimates["n0"], 3) + since(estimates["n1"], 3), scene)
    for own in estimates.values():
        rows = matches(own[-1], scene, 0.2)
        assert [own[-1].classes[row] for row in rows] == [each.label for each in scene(5)]
        for row, real in zip(rows[:2], scene(5), strict=False):
            yaw, length, width, height = own[-1].boxes[row]
            assert abs(math.remainder(yaw - real.yaw, math.tau)) < math.radians(2)
            assert (length, width, height) == pytest.approx(real[5:], abs=0.25)
        assert own[-1].means[rows, 2] == pytest.approx([6, -6, -4, 1.3], abs=0.4)
    assert [health.warnings for health in healths.values()] == [{}, {}]


def test_a_queue_is_one_box_a_vehicle():
    def queue(t):
        return [
            body(1, "car", braking(t, 6), 0, size=(5.7, 2.0, 2.3)),
            body(2, "truck", braking(t, -4.8, at=4.7), 0),
            body(3, "car", braking(t, -15, at=5.4), 0),
        ]

    estimates, _ = watch(after(0.5, queue), 8, poles(2))
    assert_held(since(estimates["n0"], 5), queue)


@pytest.mark.parametrize("heading", [0, 0.7, math.pi / 2])
def test_two_people_abreast_are_two(heading):
    def pair(t):
        places = [complex(1.3 * t - 4, side) * np.exp(1j * heading) for side in (0, 0.72)]
        return [body(n, "person", z.real, z.imag, heading) for n, z in enumerate(places)]

    estimates, _ = watch(after(0.5, pair), 5, poles(1))
    assert_held(since(estimates["n0"], 2), pair, within=0.25)
    assert estimates["n0"][-1].classes == ("person", "person")


def test_a_box_lets_go_of_what_rays_have_parted_from_it():
    corners = (2, 0.36), (2, -0.36), (-2, 0)

    def fused(t):
        """What seems a car turns out to be people, in the places of its ends."""
        if t < 2:
            return [body(1, "car", 1.2 * t, 0)]
        return [body(n, "person", 1.2 * t + x, y) for n, (x, y) in enumerate(corners)]

    matches(watch(after(0.5, fused), 6, poles(1))[0]["n0"][-1], fused, 0.6)


def test_a_vehicle_keeps_its_track_while_it_waits_for_minutes():
    def waiting(t):
        return [body(1, "car", braking(t, 0, speed=4, at=5) + 0.5 * max(t - 200, 0) ** 2, 0)]

    estimates, _ = watch(after(2, waiting), 204, poles(1, columns=360), period=0.4)
    assert_held(since(estimates["n0"], 5), waiting, within=0.5)


def test_one_that_was_parked_gets_a_track_when_it_leaves_and_leaves_no_ghost():
    def parked(t):
        return [body(1, "car", -5 + max(t - 3, 0) ** 2, 0)]

    estimates = watch(parked, 7.5, poles(1))[0]["n0"]
    assert not any(len(estimate.ids) for estimate in estimates[:29])
    assert_held(since(estimates, 5.5), parked, within=0.4)


def test_a_car_is_followed_round_a_corner():
    def turning(t):
        angle = min(max(0.6 * (t - 3), 0), math.pi / 2)
        place = 6 * min(t - 3, 0) - 6 + 10 * math.sin(angle), -8 + 10 * (1 - math.cos(angle))
        return [body(1, "car", place[0], place[1] + max(6 * (t - 3) - 5 * math.pi, 0), angle)]

    estimates = since(watch(after(0.5, turning), 7, poles(1))[0]["n0"], 2)
    assert_held(estimates, turning, within=0.35)
    errors = [e.boxes[0, 0] - turning(e.time - 1000)[0].yaw for e in estimates]
    assert np.abs(errors).mean() < math.radians(2)


def test_two_sensors_know_a_length_that_neither_saw():
    """Each is low, and faces one end of a bus."""

    def bus(t):
        return [body(1, "truck", braking(t, 0, speed=1, at=3), 0, size=(13.4, 2.5, 3.2))]

    walls = [wall((x, -20), (x, 20)) for x in (-25, 25)]
    views = [View(Lidar((x, 0, 3, 0, 0, 0)), walls) for x in (-16, 16)]
    both, one = (watch(after(0.5, bus), 5, views[:n])[0]["n0"][-1] for n in (2, 1))
    assert len(both.ids) == len(one.ids) == 1
    assert abs(both.boxes[0, 1] - 13.4) < 0.2 < 1 < abs(one.boxes[0, 1] - 13.4)


def test_a_planar_laser_gives_one_box_a_vehicle_and_no_height():
    def road(t):
        return [body(1, "truck", -24 + 6 * t, 7), body(2, "person", 2 - t, -3)]

    walls = [wall((-40, y), (40, y)) for y in (-10, 15)]
    laser = View(Lidar((0, 0, 0.6, 0, 0, 0), elevations=(0.0,)), walls, None)
    estimates = since(watch(after(1, road), 5.5, [laser])[0]["n0"], 4)
    assert_held(estimates, road, within=0.4)
    assert np.isnan(estimates[-1].boxes[:, 3]).all()
    assert sorted(estimates[-1].classes) == ["person", "truck"]


def test_a_class_can_be_added_and_what_fits_none_is_unknown():
    def yard(t):
        return [
            body(1, "forklift", -8 + 2.5 * t, 1, size=FORKLIFT),
            body(2, "slab", 6 - 1.5 * t, -3.5, size=(3.0, 3.0, 0.7)),
        ]

    forklift = {"length": [2.2, 3.2], "width": [1, 1.3], "height": [2, 2.3], "speed": 5}
    estimates = watch(after(0.5, yard), 4, poles(2), classes={"forklift": forklift})[0]["n0"]
    assert_held(since(estimates, 2.5), yard)
    assert sorted(estimates[-1].classes) == ["forklift", "unknown"]


def test_rays_through_a_box_end_it_and_shadow_does_not():
    def walker(t):
        return [body(1, "person", 2, -6 + 1.4 * t, math.pi / 2)]

    lidar = Lidar((-8, 0, 1.2, 0, 0, 0), elevations=tuple(np.radians(np.linspace(-15, 15, 16))))
    behind = View(lidar, [wall((-2, -0.75), (-2, 0.75)), wall((8, -20), (8, 20))])
    estimates = watch(after(0.5, walker), 8, [behind])[0]["n0"]
    assert_held(estimates[20:30] + estimates[60:], walker)

    gone = watch(lambda t: walker(t) if 0.5 < t < 2.5 else [], 3.2, [behind])[0]["n0"]
    assert len(gone[22].ids) == 1
    assert not len(gone[-2].ids)
