"""The output folder: its formats, what a run that ends badly leaves, and the guard on it."""

import csv
import json
import resource
import shutil
import signal
import subprocess
import sys
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from made_up_runs import LONG_ID, UTM, network_of, scan_at, step_at

from dep_ros.base.errors import InputError
from dep_ros.base.health import Health
from dep_ros.config.network import load_network
from dep_ros.output import scan_log
from dep_ros.output.folder import RUN_FILES, claim
from dep_ros.output.run_output import RunOutput
from dep_ros.output.scan_log import read_scan_log


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file, strict=True))


def summary(out):
    return json.loads((out / "summary.json").read_text())


def contents(out):
    return {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}


def run(out, steps=1, **options):
    with RunOutput(out, network_of(lines={"door": [[1, 0], [1, 1]]}), {}, **options) as output:
        for step in range(1, steps + 1):
            output.add_step("a", step_at(step / 2, {1: (0, 0, 0, 0)}))


def test_the_files_hold_what_was_added(tmp_path):
    healths = {"a": Health()}
    with RunOutput(tmp_path, network_of(), healths, method="c-gibbs") as output:
        state = (UTM[0] + 0.001, UTM[1], 1.5, -2)
        output.add_step("a", step_at(1620205606.5, {LONG_ID: state}, neighbours=("b", "=1+1")))
        output.add_step("b", step_at(1620205607.0, {}, rounds=3, bytes_sent=700))
        healths["a"].scans = 9
        healths["a"].drop("late", 2, "Check the clock.")
    (track,) = rows(tmp_path / "tracks.csv")
    assert list(track)[:7] == ["time", "node", "id", "x", "y", "vx", "vy"]
    assert (track.pop("node"), track.pop("id")) == ("a", str(LONG_ID))
    assert [track.pop(key) for key in ("yaw", "length", "width", "height", "class")] == [""] * 5
    assert list(map(float, track.values())) == [1620205606.5, *state, 0.75, 0.16, 0, 0.01]
    steps = [(s["tracks"], s["bytes_sent"], s["neighbours"]) for s in rows(tmp_path / "steps.csv")]
    assert steps == [("1", "0", "b"), ("0", "700", "")]
    found = summary(tmp_path)
    assert (found["format_version"], found["status"], found["method"]) == (1, "finished", "c-gibbs")
    assert found["span"] == [1620205606.5, 1620205607.0]
    assert [node["scans"] for node in found["nodes"].values()] == [9, 0]
    assert found["nodes"]["a"]["dropped"] == {"late": 2}
    (tmp_path / "again.yaml").write_text(json.dumps(found["network"]))
    assert load_network(tmp_path / "again.yaml") == network_of()


@pytest.mark.parametrize(
    ("label", "cell"),
    [
        ("car", "car"),
        ("-1", "-1"),
        ("nan %s", "nan %s"),
        ('big, "red"\nbus', 'big, "red" bus'),
        ("=1+1", "'=1+1"),
        ("a;\t@b", "a;' @b"),
    ],
)
def test_a_box_and_its_class_are_the_last_cells(tmp_path, label, cell):
    step = step_at(1.0, {1: (0, 0, 0, 0)})
    estimate = replace(step.estimate, boxes=np.array([[0.5, 4, 2, np.nan]]), classes=(label,))
    with RunOutput(tmp_path, network_of(), {}) as output:
        output.add_step("a", replace(step, estimate=estimate))
    (track,) = rows(tmp_path / "tracks.csv")
    assert list(track.values())[-5:] == ["0.5000", "4.000", "2.000", "", cell]


def test_events_are_written_for_each_node_and_names_stay_text(tmp_path):
    network = network_of(zones={"=dock, east": [[0, 0], [4, 0], [4, 3], [0, 3]]})
    with RunOutput(tmp_path, network, {}) as output:
        for step in range(12):
            for node in "ab":
                states = {9: (step - 4.5, 1, 2, 0)}
                output.add_step(node, step_at(step / 2, states, [(0, 1, 1, 1)], ("car",)))
    events = rows(tmp_path / "events.csv")
    assert list(events[0]) == ["time", "node", "id", "place", "event", "class", "dwell"]
    assert [list(event.values()) for event in events[1:3]] == [
        ["2.500000", "b", "9", "'=dock, east", "enter", "car", ""],
        ["4.500000", "a", "9", "'=dock, east", "exit", "car", "2.000"],
    ]


@pytest.mark.parametrize(
    ("error", "status"), [(KeyboardInterrupt, "interrupted"), (RuntimeError, "failed")]
)
def test_a_run_cut_short_keeps_its_steps_and_closes_its_bag(tmp_path, error, status):
    with pytest.raises(error), RunOutput(tmp_path, network_of(), {}, record=True) as output:
        output.add_step("a", step_at(1.0, {1: (0, 0, 0, 0)}))
        raise error
    assert len(rows(tmp_path / "tracks.csv")) == 1
    assert summary(tmp_path)["status"] == status
    assert "message_count: 3" in (tmp_path / "recording" / "metadata.yaml").read_text()


WRITER = """
import sys
from pathlib import Path
sys.path.append(sys.argv[2])
from made_up_runs import network_of, step_at
from dep_ros.output.run_output import RunOutput
with RunOutput(Path(sys.argv[1]), network_of(), {}) as output:
    for step in range(1, 301):
        output.add_step("a", step_at(step / 2, {1: (0, 0, 0, 0), 2: (1, 1, 0, 0)}))
    print("written", flush=True)
    input()
"""


def start_writer(out, **options):
    command = [sys.executable, "-B", "-c", WRITER, out, Path(__file__).parents[1] / "support"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(command, text=True, **pipes, **options)


def test_a_live_run_keeps_others_out_and_a_killed_one_loses_nothing(tmp_path):
    with start_writer(tmp_path) as writer:
        assert writer.stdout.readline() == "written\n"
        with pytest.raises(InputError, match="Another dep-ros"):
            run(tmp_path)
        writer.kill()
    assert len(rows(tmp_path / "tracks.csv")) == 600
    assert summary(tmp_path)["status"] == "running"
    run(tmp_path)
    assert len(rows(tmp_path / "tracks.csv")) == 1


def test_a_full_disk_leaves_whole_rows_and_a_message(tmp_path):
    def limit_file_size():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))

    _, errors = start_writer(tmp_path, preexec_fn=limit_file_size).communicate("\n")
    assert "InputError: Can't write to" in errors.splitlines()[-1]
    tracks = rows(tmp_path / "tracks.csv")
    assert len(tracks) == 2 * len(rows(tmp_path / "steps.csv")) > 100
    assert {track["var_y"] for track in tracks} == {"0.01"}
    assert summary(tmp_path)["status"] == "failed"


def test_a_rerun_leaves_nothing_stale_and_touches_nothing_else(tmp_path):
    with claim(tmp_path, ["truth.csv"]):
        (tmp_path / "truth.csv").write_text("simulated")
    (tmp_path / "notes.txt").write_text("mine")
    run(tmp_path, steps=5, record=True)
    with claim(tmp_path, ["report.html"]):
        (tmp_path / "report.html").write_text("of the first run")
    run(tmp_path, steps=2)
    assert len(rows(tmp_path / "tracks.csv")) == 2
    names = {path.name for path in tmp_path.glob("[!.]*")}
    assert names == {"truth.csv", "notes.txt", *RUN_FILES} - {"report.html", "recording"}


def test_a_copy_of_our_folder_is_ours(tmp_path):
    run(tmp_path / "first", record=True)
    shutil.copytree(tmp_path / "first", tmp_path / "copy", copy_function=shutil.copyfile)
    run(tmp_path / "copy", steps=3, record=True)
    assert len(rows(tmp_path / "copy" / "tracks.csv")) == 3


@pytest.mark.parametrize("name", RUN_FILES)
@pytest.mark.parametrize("used_before", [False, True])
def test_the_users_files_are_never_overwritten(tmp_path, name, used_before):
    if used_before:
        run(tmp_path)
    (tmp_path / name).write_text("a year's work")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"{name}.*would be overwritten"):
        run(tmp_path, record=True)
    assert contents(tmp_path) == before


def test_a_folder_of_ours_that_the_user_added_to_is_kept(tmp_path):
    run(tmp_path, record=True)
    (tmp_path / "recording" / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="has changed"):
        run(tmp_path, record=True)
    run(tmp_path)
    assert (tmp_path / "recording" / "notes.txt").exists()


def test_a_link_is_not_written_through(tmp_path):
    (tmp_path / "tracks.csv").symlink_to(tmp_path / "elsewhere.csv")
    with pytest.raises(InputError, match="not from dep-ros"):
        run(tmp_path)
    assert not (tmp_path / "elsewhere.csv").exists()


def test_a_run_does_not_delete_its_own_input(tmp_path):
    run(tmp_path, record=True)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="this run's input"):
        run(tmp_path, inputs=[tmp_path / "recording" / "recording.mcap"])
    assert contents(tmp_path) == before


@pytest.mark.parametrize("out", ["file", "file/below"])
def test_a_file_is_no_place_for_output(tmp_path, out):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Give --out a folder"):
        run(tmp_path / out)


def test_the_scan_log_keeps_each_steps_last_scan_to_the_millimetre(tmp_path):
    last = scan_at(1.0, np.add(UTM, [[0.001, 0], [30, 40.002]]), origin=UTM, max_range=50.0)
    with RunOutput(tmp_path, network_of(), {}) as output:
        for scan in (scan_at(0.75, [(1, 1)]), last, scan_at(1.25)):
            output.add_scan("a", scan)
    (_, first), (_, second) = read_scan_log(tmp_path / "scans.jsonl")
    assert (first.stamp, first.coverage) == (1.0, last.coverage)
    np.testing.assert_allclose(first.points, last.points, rtol=0, atol=1e-4)
    assert second.points.shape == (0, 2)


def test_a_long_run_holds_no_more_memory_and_logs_ever_fewer_scans(tmp_path):
    with RunOutput(tmp_path, network_of(), {}) as output:
        for step in range(1, 4 * scan_log.MAX_FRAMES + 1):
            if step == 3 * scan_log.MAX_FRAMES:
                tracemalloc.start()
            output.add_scan("a", scan_at(step / 2, [(step, 0)]))
            output.add_step("a", step_at(step / 2, {step: (0, 0, 0, 0)}))
        held, _ = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert held < 100_000
    logged = sum(1 for _ in read_scan_log(tmp_path / "scans.jsonl"))
    assert logged == pytest.approx(2 * scan_log.MAX_FRAMES, abs=5)
