"""Real recordings with truth, from a folder that the user names."""

import tempfile
from pathlib import Path

from dep_ros.bags.bag import Bag
from dep_ros.bags.scans import BagScans
from dep_ros.base.errors import InputError
from dep_ros.base.health import Health
from dep_ros.base.tables import Table
from dep_ros.baselines.methods import run_method
from dep_ros.bench.harness import Bench
from dep_ros.config.network import load_network
from dep_ros.output.run_output import RunOutput
from dep_ros.scoring.score_files import TRUTH_FILE, RunScore, score_run


def find_recordings(folder: Path) -> list[Path]:
    """The network files of `folder` and its subfolders that have a bag and a truth beside them."""
    found = [
        network
        for truth in sorted([*folder.glob(TRUTH_FILE), *folder.glob(f"*/{TRUTH_FILE}")])
        for network in sorted(truth.parent.glob("*.yaml"), reverse=True)
        if truth.with_name("bag").exists()
    ]
    if not found:
        raise InputError(
            f"{folder} holds no recording. Give --recordings a folder whose subfolders each have "
            f"bag/, {TRUTH_FILE} and a network file, as `dep-ros simulate` writes them."
        )
    return found


def recordings(bench: Bench) -> list[Table]:
    """Track each recording with each of its network files."""
    table = Table(
        "Recordings",
        ("Recording", "Network file", "Cutoff", "GOSPA", "Recall", "False tracks", "Switches"),
    )
    if bench.recordings is None:
        table.note = "Left out. To track recordings with truth, give --recordings DIR."
        return [table]
    networks = find_recordings(bench.recordings)
    runs = bench.map("recordings", score_recording, networks)
    for network, run in zip(networks, runs, strict=True):
        figures = (run.mean.gospa, run.mean.recall, run.mean.false_tracks)
        table.add(
            network.resolve().parent.name,
            network.name,
            f"{run.rules.cutoff:g}",
            *(f"{figure:.3f}" for figure in figures),
            f"{run.mean.switches:.3g}",
        )
    return [table]


def score_recording(path: Path, method: str | None = None) -> RunScore:
    """Track and score the recording beside a network file."""
    network = load_network(path)
    healths = {name: Health() for name in network.sensors}
    with Bag(path.with_name("bag")) as bag, tempfile.TemporaryDirectory() as scratch:
        scans = BagScans(bag, network, healths)
        with RunOutput(Path(scratch), network, healths) as output:
            steps = run_method(method or network.method, network, scans, healths=healths)
            for node, result in steps:
                scans.observe(node, result.estimate)
                output.add_step(node, result)
        return score_run(Path(scratch), path.with_name(TRUTH_FILE))
