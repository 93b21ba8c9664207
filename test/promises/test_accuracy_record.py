"""No scenario or recording may get more than 3% worse than its GOSPA in accuracy.yaml.

Run this file, with names if you like, to print today's figures.
"""

import contextlib
import io
import runpy
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
import yaml

from dep_ros.bench.trial import Trial, run_trial
from dep_ros.cli.main import app
from dep_ros.simulation.scenarios import SCENARIOS

RECORD = yaml.safe_load(Path(__file__).with_name("accuracy.yaml").read_text())
_ALLOWED = 1.03
_SEEDS, _MOST_STEPS = 3, 100


def on_scenario(name):
    size = {"steps": min(SCENARIOS[name][1].steps, _MOST_STEPS)}
    return np.mean([run_trial(Trial(name, seed=s, size=size)).score.gospa for s in range(_SEEDS)])


def on_recording(data, name):
    """FOLDER/FILE names a network file; FOLDER/init stands for the one that `init` prints."""
    folder, stem = data / name.split("/")[0], name.split("/")[1]
    with tempfile.TemporaryDirectory() as scratch:
        out, network = Path(scratch, "out"), folder / f"{stem}.yaml"
        if stem == "init":
            network = Path(scratch, "network.yaml")
            network.write_text(dep_ros("init", folder / "bag"))
        dep_ros("track", folder / "bag", "--network", network, "--out", out, "--no-report")
        score = runpy.run_path(str(data.parent / "score.py"))["score"]
        return score(folder, out, network)["gospa"]


def dep_ros(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        app([str(argument) for argument in arguments], standalone_mode=False)
    return printed.getvalue()


@pytest.mark.parametrize("name", SCENARIOS)
def test_scenario(name):
    assert on_scenario(name) <= _ALLOWED * RECORD["scenarios"][name]


@pytest.mark.parametrize("name", RECORD["recordings"])
def test_recording(shared_data, name):
    assert on_recording(shared_data, name) <= _ALLOWED * RECORD["recordings"][name]


if __name__ == "__main__":
    data = Path(__file__).resolve().parents[3] / "shared" / "data"
    for name in sys.argv[1:] or [*SCENARIOS, *RECORD["recordings"]]:
        gospa = on_scenario(name) if name in SCENARIOS else on_recording(data, name)
        print(f"  {name}: {gospa:.4g}", flush=True)
