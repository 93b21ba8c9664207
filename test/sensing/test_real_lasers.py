"""The recordings that have no truth file, as their drivers wrote them."""

import numpy as np
import pytest
from made_up_bags import init_and_track, track

from dep_ros.bags.bag import Bag
from dep_ros.sensing.decoding import decode, seconds


def bag_of(folder):
    return next(folder.glob("*.bag"), folder / "bag")


@pytest.mark.parametrize("name", ["ferry2", "ferry6", "ferry16", "room1", "sick", "two_lasers"])
def test_every_bag_tracks_after_init_alone(shared_data, tmp_path, capsys, name):
    network, run = init_and_track(bag_of(shared_data / name), tmp_path, capsys)
    with Bag(bag_of(shared_data / name)) as bag:
        for node, sensor in network["sensors"].items():
            assert run.nodes[node]["scans"] == bag.topics[sensor["topic"]].count
    assert len(network["sensors"]) >= 2
    assert any(run.tracks.values())


def test_one_id_follows_the_walker_between_two_lasers(shared_data, tmp_path):
    folder = shared_data / "two_lasers"
    run = track(bag_of(folder), folder / "network.yaml", tmp_path)
    with Bag(bag_of(folder)) as bag:
        start = bag.start
    walkers = set()
    for tracks in run.tracks.values():
        walker, rows = max(tracks.items(), key=lambda item: len(item[1]))
        rows = rows[(rows[:, 0] >= start + 10) & (rows[:, 0] < start + 25)]
        assert len(rows) == 150
        assert rows[:, 1].max() > 0.5 > -2 > rows[:, 1].min()  # into both views
        walkers.add(walker)
    assert len(walkers) == 1
    assert len({track_id for tracks in run.tracks.values() for track_id in tracks}) <= 3


def test_tracks_follow_the_walkers_and_none_sits_on_a_wall(shared_data, tmp_path, capsys):
    path = bag_of(shared_data / "walkers")
    (tracks,) = init_and_track(path, tmp_path, capsys)[1].tracks.values()
    with Bag(path) as bag:
        beams = [decode(message) for _, _, message in bag.messages(["/scan"])]
    # What a beam meets for most of two minutes is a wall.
    ranges, angles = np.median([each.ranges for each in beams], axis=0), beams[0].angles
    walls = (ranges * [np.cos(angles), np.sin(angles)]).T[np.isfinite(ranges)]
    for rows in tracks.values():
        distances = np.linalg.norm(rows[:, None, 1:3] - walls, axis=2).min(axis=1)
        assert np.count_nonzero(distances < 0.25) <= 10
    # Three people walk about from 10 s on.
    walking = [rows for rows in tracks.values() if np.ptp(rows[:, 2]) > 3]
    assert 3 <= len(walking) <= 6
    assert sum(map(len, walking)) > 0.97 * 3 * 1160
    assert sum(map(len, tracks.values())) < 1.03 * sum(map(len, walking))


def test_the_second_car_is_tracked_while_in_view(shared_data, tmp_path, capsys):
    path = bag_of(shared_data / "moving_lidar")
    network, run = init_and_track(path, tmp_path, capsys)
    assert network["sensors"]["sensor"]["pose_topic"] == "/ego_pose"
    with Bag(path) as bag:
        start, poses = bag.start, [message for _, _, message in bag.messages(["/red_pose"])]
    times = [seconds(each.header.stamp) for each in poses]

    def errors(rows):
        rows = rows[(rows[:, 0] >= start + 1.8) & (rows[:, 0] < start + 4.6)]  # it gives returns
        car = [
            np.interp(rows[:, 0], times, [getattr(p.pose.position, a) for p in poses]) for a in "xy"
        ]
        return np.hypot(*(rows[:, 1:3].T - car))

    held = max((errors(rows) < 0.5).sum() for rows in run.tracks["sensor"].values())
    assert held == round(2.8 / network["period"])  # every step
