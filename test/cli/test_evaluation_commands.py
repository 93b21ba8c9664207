"""simulate, score and bench, as a user runs them."""

import re
import shlex
import subprocess
import sys
from contextlib import nullcontext

import pytest

from dep_ros.baselines.methods import run_method
from dep_ros.bench import births, speed
from dep_ros.bench.harness import Bench
from dep_ros.scoring.score import score_simulation
from dep_ros.simulation.scenarios import simulate


def dep_ros(*arguments, status=0):
    command = [sys.executable, "-m", "dep_ros", *map(str, arguments)]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert ended.returncode == status, ended.stderr
    assert "Traceback" not in ended.stderr
    return ended.stderr if status else ended.stdout


def rows_of(out):
    """The rows of the written tables, by their first cell."""
    lines = (out / "benchmarks.md").read_text(encoding="utf-8").splitlines()
    rows = [line[2:-2].split(" | ") for line in lines if line.startswith("| ")]
    return {row[0]: row[1:] for row in rows}


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """A simulated recording, what `simulate` printed, and its GOSPA without the files."""
    folder = tmp_path_factory.mktemp("recordings") / "my plaza"
    printed = dep_ros("simulate", "plaza", "--seed", 3, "--steps", 20, "--out", folder)
    run = simulate("plaza", 3, steps=20)
    return folder, printed, score_simulation(run, run_method("dep-f", run.network, run.scans)).gospa


def test_the_commands_that_simulate_suggests_track_and_score_it(recording):
    _, printed, expected = recording
    track, score = (shlex.split(line)[1:] for line in printed.splitlines()[1:])
    dep_ros(*track, "--no-report")
    found = re.match(r"GOSPA (\S+) .*cutoff 0.5 m.*5 nodes over 20 steps", dep_ros(*score))
    assert float(found[1]) == pytest.approx(expected, rel=0.1)


def test_simulate_leaves_a_users_file_alone(tmp_path):
    (tmp_path / "truth.csv").write_text("mine")
    assert "is not from dep-ros" in dep_ros("simulate", "plaza", "--out", tmp_path, status=2)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_quick_bench_writes_the_papers_table_and_its_plot(recording, tmp_path):
    folder, _, expected = recording
    options = ("--quick", "--out", tmp_path, "--recordings", folder.parent)
    printed = dep_ros("bench", "paper", "speed", "growth", *options)
    rows = rows_of(tmp_path)
    gospa, published, *_, rounds, _, _ = rows["dep"]
    assert (published, rounds) == ("35.0 ± 5.2", "5")
    assert float(rows["Kalman, true associations"][0]) < float(rows["Each sensor alone"][0])
    assert re.search(rf"^dep +{gospa} ", printed, re.MULTILINE)
    assert rows["dep-f, all five nodes"][2] == rows["dep-f, 5 rounds"][0]
    assert float(rows["my plaza"][2]) == pytest.approx(expected, rel=0.1)
    assert (tmp_path / "gospa.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_every_suite_runs(tmp_path):
    dep_ros("bench", "all", "--quick", "--out", tmp_path)
    assert {"30% lost", "One node restarts", "A line of 12", "10 m", "50"} <= set(rows_of(tmp_path))


@pytest.mark.parametrize(("module", "suite"), [(speed, "speed"), (births, "crowd")])
def test_without_stone_soup_a_suite_says_so_and_goes_on(module, suite, tmp_path, monkeypatch):
    monkeypatch.setattr(module, "has_stone_soup", lambda: False)
    bench = Bench(tmp_path, lambda *_: nullcontext(lambda _: None), quick=True)
    [table] = getattr(module, suite)(bench)
    assert len(table.rows) == 1
    assert "pip install stonesoup" in table.note


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["papre"], "Did you mean `paper`"),
        (["recordings"], "needs --recordings"),
        (["--recordings", "nowhere"], "holds no recording"),
    ],
)
def test_a_mistake_stops_bench_before_it_starts(arguments, message, tmp_path):
    assert message in dep_ros("bench", *arguments, "--out", tmp_path / "out", status=2)
    assert not (tmp_path / "out").exists()
