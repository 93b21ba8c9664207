"""`dep-ros track` from end to end, on simulated lasers and on the faults that real ones have."""

import csv
import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from made_up_bags import (
    LASER,
    assert_follows,
    dep_ros,
    laser_messages,
    network_file,
    track,
    track_messages,
    write_bag,
)
from sensor_messages import ROOM, START, cast, cloud, laser, tf, transform, walk

from dep_ros.base.errors import InputError

CROSSING = walk((1, -4, 2), (8, 3, 2))
YEAR = 365 * 86400.0
OTHER = LASER | {"topic": "/other", "pose": [1, -1, 0]}


def other_laser(seconds, **changes):
    return laser_messages(seconds, CROSSING, topic="/other", at=(1, -1, 0), seed=1, **changes)


def test_a_person_who_stands_for_a_minute_keeps_one_track(tmp_path):
    path = walk((1, 3, -3), (4, 2, 0), (64, 2, 0), (68, 4.2, 1))
    tracks = track_messages(tmp_path, laser_messages(68, path, beams=360)).tracks["a"]
    assert_follows(tracks, path, 2.5, 67.5)
    assert len(tracks) == 1


@pytest.mark.parametrize("walls", [ROOM, []], ids=["room", "open field"])
@pytest.mark.parametrize(
    "path",
    [
        walk((1, 3, -3), (7, 3, 3)),
        walk((1, 1, 0), (7, 4.5, 0)),
        walk((0, 4.5, 0), (7, 1, 0)),
        lambda time: np.where(time > 0.5, [[2], [1]], 50).squeeze(),
    ],
    ids=["across", "straight away", "walking from the start", "appearing"],
)
def test_a_person_is_found_however_they_first_move(tmp_path, path, walls):
    tracks = track_messages(tmp_path, laser_messages(7, path, walls=walls)).tracks["a"]
    assert_follows(tracks, path, 3, 6.5)
    assert len(tracks) == 1


def test_a_person_who_passes_behind_a_post_keeps_one_track(tmp_path):
    messages = laser_messages(8, CROSSING, posts=[(0, 1, 0.2)])
    tracks = track_messages(tmp_path, messages).tracks["a"]
    assert_follows(tracks, CROSSING, 2.5, 7.5)
    assert len(tracks) == 1


def test_a_person_who_hugs_a_wall_and_leaves_it_leaves_no_ghost(tmp_path):
    path = walk((1, -3, 1), (4, -2, 3.75), (8, 2, 3.75), (13, 2, 3.75), (16, 3, 1), (20, 3, -2))
    tracks = track_messages(tmp_path, laser_messages(20, path)).tracks["a"]
    assert_follows(tracks, path, 2.5, 19.5)
    assert len(tracks) == 1


def test_two_people_who_meet_and_part_come_out_as_two(tmp_path):
    one = walk((1, -4, 2), (5, -0.22, 2), (8, -0.22, 2), (12, -3, 0))
    two = walk((1, 4, 2), (5, 0.22, 2), (8, 0.22, 2), (12, 3, 3))
    tracks = track_messages(tmp_path, laser_messages(12, one, two)).tracks["a"]
    assert len({assert_follows(tracks, path, 9.5, 11.5) for path in (one, two)}) == 2
    assert sum(rows[-1, 0] > START + 10 for rows in tracks.values()) == 2


def driving_laser(seconds, path, robot="", drive=(-3, -2, 0.5), tf_delay=0.035):
    rng, messages = np.random.default_rng(0), []
    for elapsed in np.arange(0.05, seconds, 0.1):
        now, (x, y, yaw) = START + elapsed, (drive[0] + drive[2] * elapsed, drive[1], elapsed / 2)
        moved = tf(transform("map", "base_link", now, (x, y, 0), (0, 0, yaw)))
        messages += [
            (now, f"{robot}/scan", laser(cast(rng, [path(elapsed)], ROOM, at=(x, y, yaw)), now)),
            (now + tf_delay, f"{robot}/tf", moved),
        ]
    # The recorder hears latched topics whenever it gets round to subscribing.
    mount = tf(transform("base_link", "laser", 0, (0, 0, 0.3)))
    return [*messages, (START + 2, f"{robot}/tf_static", mount)]


def test_two_robots_with_late_namespaced_tf_and_the_same_frame_names(tmp_path):
    path = walk((1, -4, 2), (5, 0, 2))
    messages = driving_laser(10, path, "/a") + driving_laser(10, path, "/b", (3, 0, -0.3))
    sensor = {"topic": "scan", "noise_std": 0.15, "remove_background": True}
    run = track_messages(tmp_path, messages, a=sensor, b=sensor)
    assert len({assert_follows(run.tracks[node], path, 2.5, 9.5) for node in "ab"}) == 1
    assert [len(run.tracks[node]) for node in "ab"] == [1, 1]
    assert [node["scans"] for node in run.nodes.values()] == [100, 100]
    (rows,) = run.tracks["a"].values()
    assert np.abs(rows[-30:, 3:]).mean() < 0.15  # they stand still while the robots drive on


def test_tf_that_never_comes_is_one_warning_and_the_rest_run(tmp_path, capsys):
    lost = {"topic": "/other", "noise_std": 0.15}
    run = track_messages(tmp_path, laser_messages(8, CROSSING) + other_laser(8), a=LASER, b=lost)
    assert_follows(run.tracks["a"], CROSSING, 2.5, 7.5)
    assert run.nodes["b"]["dropped"]["scan with no transform"] == 80
    assert capsys.readouterr().err.count("does not connect 'laser' to 'map'") == 1
    with pytest.raises(InputError, match=r"No scan .* 'laser' to 'map'.*`pose`"):
        track(tmp_path / "bag", network_file(tmp_path, b=lost), tmp_path / "out")


@pytest.mark.parametrize(
    ("stamp_jump", "receive_jump"), [(0, 8), (YEAR, 8), (YEAR, YEAR)], ids=["loop", "leap", "both"]
)
def test_a_looped_bag_or_a_years_leap_is_a_clean_reset(tmp_path, stamp_jump, receive_jump):
    again = driving_laser(8, CROSSING)
    for _, _, message in again:
        for stamped in getattr(message, "transforms", [message]):
            stamped.header.stamp.sec += int(stamp_jump)
    messages = driving_laser(8, CROSSING) + [(t + receive_jump, *rest) for t, *rest in again]
    sensor = {"topic": "/scan", "noise_std": 0.15, "remove_background": True}
    run = track_messages(tmp_path, messages, a=sensor)
    assert run.nodes["a"]["steps"] < 180
    assert any("Time jumped" in warning for warning in run.nodes["a"]["warnings"])
    rows = np.array([[float(r[k]) for k in ("time", "x", "y")] for r in csv_rows(run.text)])
    (cut,) = np.flatnonzero(np.abs(np.diff(rows[:, 0])) > 3) + 1
    assert_follows({"before": rows[:cut]}, CROSSING, 2.5, 7.5)
    assert_follows({"after": rows[cut:]}, CROSSING, 2.5, 7.5, START + stamp_jump)


def csv_rows(text):
    return list(csv.DictReader(text.splitlines()))


@pytest.mark.parametrize("stamp", [lambda time: 500 + time, lambda _: 0], ids=["boot", "none"])
def test_a_sensor_with_bad_stamps_cannot_drag_the_others(tmp_path, capsys, stamp):
    messages = other_laser(8, stamp=stamp) + laser_messages(8, CROSSING)
    run = track_messages(tmp_path, messages, b=OTHER, a=LASER)
    assert_follows(run.tracks["a"], CROSSING, 2.5, 7.5)
    warnings = capsys.readouterr().err
    assert "`stamps: arrival`" in warnings
    assert "1.7e+09 s" in warnings or "1700000000" in warnings

    mended = network_file(tmp_path, b=OTHER | {"stamps": "arrival"}, a=LASER)
    run = track(tmp_path / "bag", mended, tmp_path / "out")
    assert len({assert_follows(run.tracks[node], CROSSING, 2.5, 7.5) for node in "ab"}) == 1
    assert capsys.readouterr().err == ""


def test_scans_out_of_order_or_with_a_repeated_stamp_are_used(tmp_path):
    messages = laser_messages(8, CROSSING)
    messages[30] = (messages[31][0] + 0.02, *messages[30][1:])
    messages[50][2].header = messages[49][2].header
    run = track_messages(tmp_path, messages)
    assert_follows(run.tracks["a"], CROSSING, 2.5, 7.5)
    assert (run.nodes["a"]["scans"], run.nodes["a"]["dropped"]) == (80, {})


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    dep_ros("simulate", "dataset1", "--seed", 0, "--steps", 8, "--out", folder)
    return folder


def test_runs_repeat_and_each_option_changes_them(simulated, tmp_path):
    def run(*options):
        return track(simulated / "bag", simulated / "network.yaml", tmp_path, *options)

    usual = run()
    assert run().text == usual.text
    for options in (["--seed", 1], ["--loss", 0.5], ["--delay", 0.4], ["--method", "deng-vt"]):
        assert run(*options).text == run(*options).text != usual.text
    assert run("--rounds", 2).nodes["s1"]["messages_sent"] == 2 * 8
    assert run("--loss", 1).text == run("--loss", 1, "--delay", 0.1).text


@pytest.mark.parametrize("method", ["dep-f", "dep", "dep-hub", "dep-flood", "c-gibbs", "deng-vt"])
def test_every_method_tracks_and_is_scored(simulated, tmp_path, capsys, method):
    options = "--method", method, "--truth", simulated / "truth.csv"
    track(simulated / "bag", simulated / "network.yaml", tmp_path, *options)
    assert float(capsys.readouterr().out.partition("GOSPA ")[2].split()[0]) < 20


def test_the_report_and_the_recording_are_written(simulated, tmp_path, capsys):
    network = simulated / "network.yaml"
    dep_ros("track", simulated / "bag", "--network", network, "--out", tmp_path, "--record")
    assert f"Report: {tmp_path / 'report.html'}" in capsys.readouterr().out
    assert (tmp_path / "report.html").is_file()
    assert (tmp_path / "recording" / "metadata.yaml").is_file()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--loss", 30], "0.3 for 30%"),
        (["--loss", "nan"], "--loss"),
        (["--delay", -1], "--delay"),
        (["--rounds", 0], "rounds"),
        (["--seed", -1], "seed"),
        (["--method", "depf"], "Did you mean `dep-f`"),
        (["--truth", "absent.csv"], "no truth file"),
    ],
)
def test_a_bad_option_is_refused_before_anything_is_written(simulated, tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        track(simulated / "bag", simulated / "network.yaml", tmp_path / "out", *options)
    assert not (tmp_path / "out").exists()


def test_ctrl_c_leaves_readable_files(tmp_path):
    message, steps = cloud([(1, 1), (1.1, 1), (1, 1.1)]), 5_000
    bag = write_bag(tmp_path / "bag", [(START + i / 10, "/scan", message) for i in range(steps)])
    network = network_file(tmp_path, a={"topic": "/scan", "noise_std": 0.15, "stamps": "arrival"})
    command = [sys.executable, "-m", "dep_ros", "track", bag, "--network", network, "--out"]
    tracks = tmp_path / "out" / "tracks.csv"
    with subprocess.Popen([*command, tracks.parent], stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not (tracks.exists() and tracks.stat().st_size > 1000):
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=60)[1]
    assert (process.returncode, errors.partition(".")[0]) == (130, "Interrupted")
    summary = json.loads((tracks.parent / "summary.json").read_text())
    assert summary["status"] == "interrupted"
    assert 5 < summary["nodes"]["a"]["steps"] < steps
    assert float(csv_rows(tracks.read_text())[-1]["time"]) == pytest.approx(summary["span"][1])
