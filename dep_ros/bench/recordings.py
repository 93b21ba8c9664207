"""Real recordings with truth, from a folder that the user names."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from pathlib import Path

import yaml

from dep_ros.bags.bag import Bag
from dep_ros.bags.scans import BagScans
from dep_ros.base.errors import InputError
from dep_ros.base.health import Health
from dep_ros.base.tables import Table
from dep_ros.baselines.methods import run_method
from dep_ros.bench.harness import NO_STONE_SOUP, Bench, has_stone_soup
from dep_ros.config.network import Network, load_network, parse_network
from dep_ros.output.run_output import RunOutput
from dep_ros.scoring.score import Score
from dep_ros.scoring.score_files import TRUTH_FILE, RunScore, score_run
from dep_ros.survey.setting_up import set_up
from dep_ros.tracking.estimate import StepResult

INIT = "init"  # stands for the network file that `dep-ros init` prints
# Gate, detections to confirm and misses to delete: from eager to wary.
_GNN_SETTINGS = ((3.0, 3, 2), (3.0, 5, 2), (3.0, 5, 4), (4.0, 6, 3))
_MOST_POINTS = 10_000  # in a recording; Stone Soup takes minutes on more
_NOTE = (
    "Stone Soup is centralised, and gets every scan on time. It runs on small recordings whose "
    f"file gives the rates: JPDA on listed objects, or else the best of {len(_GNN_SETTINGS)} "
    "settings of a GNN, chosen for each recording with its truth."
)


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
    """Track each recording with the file that `init` prints, and with each of its own."""
    figures = ("GOSPA", "Recall", "False tracks", "Switches", "Stone Soup")
    table = Table("Recordings", ("Recording", "Network file", "Cutoff", *figures))
    if bench.recordings is None:
        table.note = "Left out. To track recordings with truth, give --recordings DIR."
        return [table]
    paths = find_recordings(bench.recordings)
    compared = [] if bench.quick or not has_stone_soup() else paths
    theirs = dict(zip(compared, bench.map("Stone Soup", score_stone_soup, compared), strict=True))
    if not bench.quick:
        paths = [*dict.fromkeys(each for path in paths for each in (path.with_name(INIT), path))]
    for path, run in zip(paths, bench.map("recordings", score_recording, paths), strict=True):
        other = theirs.get(path)
        table.add(
            path.resolve().parent.name,
            path.name,
            f"{run.rules.cutoff:g}",
            *(f"{each:.3f}" for each in (run.mean.gospa, run.mean.recall, run.mean.false_tracks)),
            f"{run.mean.switches:.3g}",
            "" if other is None else f"{other.gospa:.3f}, {other.switches:.0f} switches",
        )
    table.note = _NOTE if has_stone_soup() else NO_STONE_SOUP
    return [table]


def score_recording(path: Path, method: str | None = None) -> RunScore:
    """Track and score the recording beside a network file, or beside the name `INIT`."""
    with Bag(path.with_name("bag")) as bag:
        if path.name == INIT:
            text, _ = set_up(bag, None, lambda *_: nullcontext(lambda _: None))
            network = parse_network(yaml.safe_load(text))
        else:
            network = load_network(path)
        healths = {name: Health() for name in network.sensors}
        scans = BagScans(bag, network, healths)

        def steps() -> Iterator[tuple[str, StepResult]]:
            for node, result in run_method(
                method or network.method, network, scans, healths=healths
            ):
                scans.observe(node, result.estimate)
                yield node, result

        return _score(path, network, steps())


def score_stone_soup(path: Path) -> Score | None:
    """JPDA's score on listed objects, or else the GNN's best. None where it doesn't apply."""
    from dep_ros.bench.stone_soup import GnnSettings, track_gnn, track_jpda

    network = load_network(path)
    if any(None in (s.object_rate, s.clutter_density) for s in network.sensors.values()):
        return None
    with Bag(path.with_name("bag")) as bag:
        scans = list(BagScans(bag, network, {name: Health() for name in network.sensors}))
    if not 0 < sum(len(scan.points) for _, _, scan in scans) <= _MOST_POINTS:
        return None
    if network.objects:
        return _score(path, network, track_jpda(network, scans)).mean
    runs = (track_gnn(network, scans, GnnSettings(*each)) for each in _GNN_SETTINGS)
    return min((_score(path, network, run).mean for run in runs), key=lambda score: score.gospa)


def _score(path: Path, network: Network, steps: Iterable[tuple[str, StepResult]]) -> RunScore:
    with tempfile.TemporaryDirectory() as scratch:
        healths = {name: Health() for name in network.sensors}
        with RunOutput(Path(scratch), network, healths) as output:
            for node, result in steps:
                output.add_step(node, result)
        return score_run(Path(scratch), path.with_name(TRUTH_FILE))
