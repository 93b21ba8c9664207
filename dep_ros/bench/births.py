"""Objects that come and go: the comings, corridor and crowd scenarios."""

from collections.abc import Mapping

from dep_ros.base.tables import Table
from dep_ros.bench.harness import NO_STONE_SOUP, Bench, has_stone_soup
from dep_ros.bench.trial import Outcomes, Trial, describe_runs, run_trials
from dep_ros.simulation.scenarios import SCENARIOS

# The best of 48 settings on a seed that the benchmark doesn't use, by each of the two figures.
GNN_SETTINGS = {
    "GOSPA": {"gate": 3.5, "confirm_after": 3, "delete_after": 2, "noise_scale": 0.6},
    "switches": {"gate": 4.5, "confirm_after": 6, "delete_after": 2, "noise_scale": 0.2},
}


def comings(bench: Bench) -> list[Table]:
    """Accuracy with an unknown count, and its cost against dataset 2's known count."""
    seeds, size = bench.seeds(20), {"steps": bench.steps(50)}
    trials = [
        Trial("comings", size=size),
        Trial("comings", "alone", size=size),
        Trial("dataset2", size=size),
    ]
    network, alone, known = run_trials(bench, "comings", trials, seeds)
    table = _table(
        f"Comings: {describe_runs(seeds, size['steps'])}",
        {"dep-f": network, "Each sensor alone": alone},
    )
    table.note = (
        f"A dep-f step costs {network.milliseconds / known.milliseconds:.1f} times a step of "
        f"dataset 2, whose objects are listed ({known.milliseconds:.2f} ms in the same run)."
    )
    return [table]


def corridor(bench: Bench) -> list[Table]:
    """Whether an object keeps its id from one sensor's view to the next."""
    seeds, size = bench.seeds(10), {"steps": bench.steps(SCENARIOS["corridor"][1].steps)}
    [got] = run_trials(bench, "corridor", [Trial("corridor", size=size)], seeds)
    table = _table(f"Corridor: {describe_runs(seeds, size['steps'])}", {"dep-f": got})
    table.note = (
        "One id: objects that a node followed under a single id, for at least 80% of their steps. "
        "Every node is scored on the whole corridor."
    )
    return [table]


def crowd(bench: Bench) -> list[Table]:
    """A dense crowd, against Stone Soup's centralised GNN tracker."""
    seeds, size = bench.seeds(20), {"steps": bench.steps(SCENARIOS["crowd"][1].steps)}
    trials = {"dep-f": Trial("crowd", size=size)}
    if has_stone_soup():
        trials |= {
            f"Stone Soup GNN, tuned for {aim}": Trial("crowd", "gnn", size=size, settings=settings)
            for aim, settings in GNN_SETTINGS.items()
        }
    outcomes = run_trials(bench, "crowd", list(trials.values()), seeds)
    title = f"Crowd: {describe_runs(seeds, size['steps'])}"
    table = _table(title, dict(zip(trials, outcomes, strict=True)))
    table.note = (
        "dep-f has its default settings. Stone Soup is centralised, and has the best of 48 "
        "settings, chosen on another seed of this scenario."
        if has_stone_soup()
        else NO_STONE_SOUP
    )
    return [table]


def _table(title: str, rows: Mapping[str, Outcomes]) -> Table:
    table = Table(
        title, ("Tracker", "GOSPA", "Recall", "False tracks", "Switches", "One id", "Bytes", "ms")
    )
    for name, got in rows.items():
        table.add(
            name,
            got.spread,
            f"{got.score.recall:.3f}",
            f"{got.score.false_tracks:.3f}",
            f"{got.score.switches:.1f}",
            f"{got.score.unbroken:.1%}",
            f"{got.bytes:,.0f}" if got.bytes else "",
            f"{got.milliseconds:.2f}",
        )
    return table
