"""Which of a 3-D cloud's returns are foreground: whole vehicles, and only once they have moved."""

from dataclasses import replace

import numpy as np
import pytest
from field_scenes import Scene, person, post
from sensor_messages import START, walk

from dep_ros.base.health import Health
from dep_ros.config.sensor import Sensor
from dep_ros.sensing.clouds import background
from dep_ros.sensing.clouds.front_end import CloudFrontEnd
from dep_ros.sensing.decoding import decode
from dep_ros.sensing.movers import Movers
from dep_ros.sensing.poses import setting_matrix
from dep_ros.sensing.watch import Watch
from dep_ros.simulation.lidar import Lidar
from dep_ros.simulation.solids import Body, Ground, wall
from dep_ros.tracking.estimate import Estimate

POLE = Lidar((0, 0, 0), columns=360, dropout=0.08)
STREET = [wall((-30, 14), (40, 14), 6), post(9, 10, 0.2, 5)]


def on_pole(time):
    return 0, 0, 4, 0, 0, 0


def car(x, y=6.0, length=4.4, label="car", height=1.5):
    return Body(1, label, x, y, 0, length, 1.9, height)


def front_end():
    sensor, movers = Sensor(noise_std=0.15, remove_background=True), Movers(0.15)
    return CloudFrontEnd(sensor, Watch(sensor, Health()), movers), movers


def follow(body_at, times, tracked=False, fixtures=STREET, true=on_pole, lidar=POLE, **world):
    """Each scan's time, the share of the body's returns that is foreground, and the other count."""
    stages, movers = front_end()
    scene = Scene(
        lidar, true, fixtures=fixtures, walkers=[], others=lambda t: [body_at(t)], **world
    )
    rows = []
    for time in times:
        pose, body = setting_matrix(true(time)), body_at(time)
        sweep = stages.sweep(START + time, decode(scene.message(time)), pose, placed=False)
        apart = abs(sweep.offsets[:2].T + pose[:2, 3] - (body.x, body.y))
        on = (apart < (body.length / 2 + 0.15, body.width / 2 + 0.15)).all(axis=1)
        share = sweep.foreground[on & (sweep.heights > 0.25)].mean()
        rows.append((time, share, sweep.foreground[~on].sum()))
        if tracked:
            state, box = [[body.x, body.y, 0, 0]], [[0, body.length, body.width, body.height]]
            arrays = np.array([7]), np.array(state, float), np.eye(4)[None], np.ones(1)
            movers.observe(Estimate(START + time, *arrays, np.array(box), ("car",)))
    return np.array(rows).T


@pytest.mark.parametrize(
    "shape", [{}, {"length": 11, "label": "truck", "height": 3}], ids=["car", "bus"]
)
def test_a_vehicle_parked_from_the_start_shows_whole_when_it_leaves_and_leaves_no_ghost(shape):
    def body_at(time):
        return car(3 + 0.75 * max(time - 3, 0) ** 2, **shape)

    times, shares, others = follow(body_at, np.arange(0, 7, 0.1), ground=Ground(0.05))
    assert not shares[times < 3].any()
    assert shares[times > 4].min() > 0.75
    assert not others.any()


def test_a_vehicle_that_waits_for_five_minutes_stays_foreground():
    path = walk((0, -12, 6), (4, 4, 6), (304, 4, 6))
    times = np.r_[np.arange(0, 5, 0.1), np.arange(5, 304, 0.5)]
    times, shares, others = follow(lambda time: car(*path(time)), times, tracked=True)
    assert shares[times > 1].min() > 0.75
    assert not others.any()


def test_a_van_ahead_of_a_moving_lidar_is_foreground_and_parked_cars_are_not():
    lidar = replace(POLE, elevations=tuple(np.radians(np.linspace(-15, 3, 32))), columns=600)
    times, shares, others = follow(
        lambda time: car(12 + 9 * time, 0, 5, "truck", 2.3),
        np.arange(0, 3, 0.1),
        fixtures=[*STREET, *(car(x, -3.5) for x in range(8, 50, 7))],
        true=lambda time: (8 * time, 0, 1.8, 0, 0, 0),
        lidar=lidar,
    )
    assert shares[times > 0.25].min() > 0.8
    assert others.mean() < 2


def test_furniture_that_someone_hid_at_first_does_not_stay_foreground():
    path = walk((2, 4, 0), (5, 4, 3), (8, 4, 5))
    times, shares, others = follow(
        lambda time: person(*path(time)),
        np.arange(0, 8, 0.1),
        tracked=True,
        fixtures=[*STREET, post(4.7, 0, 0.3, 1.0)],
    )
    assert shares[times > 3].mean() > 0.8
    assert not others[times > 4].any()


def test_heights_follow_a_road_that_bends():
    scene = Scene(POLE, on_pole, fixtures=[], walkers=[], ground=Ground(0.04, 0, 0.002))
    stages, _ = front_end()
    sweep = stages.sweep(START, decode(scene.message(0)), setting_matrix(on_pole(0)), placed=False)
    assert np.ptp(sweep.offsets[2]) > 3
    assert np.percentile(abs(sweep.heights), 99) < 0.15


def test_memory_is_bounded_on_a_long_drive_far_from_the_origin(monkeypatch):
    monkeypatch.setattr(background, "MAX_BACKGROUND_CELLS", 3_000)
    scene = Scene(POLE, on_pole, fixtures=STREET, walkers=[])
    stages, sizes = front_end()[0], []
    for step in range(60):
        pose = setting_matrix((5e6 + 90 * step, -4e6, 4, 0, 0, 0))
        sweep = stages.sweep(step / 10, decode(scene.message(0)), pose, placed=False)
        sizes.append(len(stages._background or ()))
        assert not sweep.foreground.any()
    assert 3_000 < max(sizes) < 5_000
