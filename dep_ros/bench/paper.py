"""The paper's table, and GOSPA against rounds and bytes."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, get_args

import numpy as np

from dep_ros.base.tables import Table
from dep_ros.bench.harness import Bench
from dep_ros.bench.trial import Outcomes, Trial, describe_runs, run_trials
from dep_ros.config.network import node_settings, with_changes
from dep_ros.config.settings import LiveMethod
from dep_ros.tracking.points.model import PointsModel

PLOT = "gospa.png"


class Row(NamedTuple):
    """A method, with the paper's figures for datasets 1 and 2."""

    name: str
    trial: Trial
    published: tuple[str, str] = ("", "")


def _gibbs(sweeps: int, burn_in: int) -> Trial:
    return Trial("", "c-gibbs", settings={"sampler": {"sweeps": sweeps, "burn_in": burn_in}})


_LIMIT = Row("Kalman, true associations", Trial("", "kalman"))
_CENTRAL = Row("c-gibbs, 200 samples", _gibbs(200, 50), ("11.5 ± 0.4", "33.8 ± 2.0"))
ROWS = (
    _LIMIT,
    Row("c-gibbs, 50 samples", _gibbs(50, 10), ("11.5 ± 0.4", "36.0 ± 7.0")),
    _CENTRAL,
    Row("dep", Trial("", "dep", rounds=5), ("11.5 ± 0.4", "35.0 ± 5.2")),
    Row("dep-hub", Trial("", "dep-hub", rounds=5)),
    Row("dep-flood", Trial("", "dep-flood", rounds=5)),
    Row("dep-f, 5 rounds", Trial("", "dep-f", rounds=5), ("11.5 ± 0.4", "")),
    Row("dep-f, 10 rounds", Trial("", "dep-f", rounds=10), ("", "36.7 ± 8.3")),
    Row("deng-vt", Trial("", "deng-vt", rounds=50), ("11.5 ± 0.4", "34.5 ± 4.2")),
    Row("Each sensor alone", Trial("", "alone")),
)
# With the table's rows, these make the plot's curves.
_MORE_ROUNDS = {"dep-f": (1, 2, 3), "dep": (1, 2, 3), "dep-flood": (1, 2), "deng-vt": (5, 10, 20)}

_COLUMNS = (
    "Method",
    "GOSPA",
    "Published",
    "Median",
    "Lost",
    "Outside",
    "Sent",
    "CI",
    "Bytes",
    "ms",
)
_NOTE = (
    "GOSPA is the mean ± standard deviation over runs. Lost: objects in all the runs with no track "
    "in their last five steps. Outside: true positions outside their 99% ellipse. CI: the most "
    "messages that its rounds allow; fewer are sent once sites have settled. Those "
    "and bytes are a node a step; time is CPU time for a step of all the nodes. deng-vt is a "
    "reconstruction in NumPy, and its bytes leave out headers. Ours and not the paper's: starts "
    "uniform in ±500 m with 10 m/s an axis; priors of 10 m and 5 m/s on the true start; clutter "
    "over the paths' bounding box plus 50 m; a ring in dataset 1; five sensors on a new random "
    "tree each step in dataset 2."
)


def paper(bench: Bench) -> list[Table]:
    """Every method on both datasets."""
    seeds, steps = bench.seeds(50), bench.steps(50)
    tables = []
    for index, scenario in enumerate(("dataset1", "dataset2")):
        trials = [row.trial for row in ROWS]
        if scenario == "dataset2":
            trials += [Trial("", m, rounds=n) for m, counts in _MORE_ROUNDS.items() for n in counts]
        trials = [replace(trial, scenario=scenario, size={"steps": steps}) for trial in trials]
        outcomes = run_trials(bench, scenario, trials, seeds)
        table = Table(
            f"Dataset {index + 1}: {describe_runs(seeds, steps)}",
            _COLUMNS,
        )
        for row, trial, got in zip(ROWS, trials, outcomes, strict=False):
            table.add(
                row.name,
                got.spread,
                row.published[index],
                f"{np.median(got.gospas):.2f}",
                f"{got.score.lost * len(seeds):.3g}",
                f"{got.score.outside_ellipse:.1%}",
                f"{got.messages:.3g}" if got.messages else "",
                f"{_most_messages(trial) or got.messages:g}" if got.messages else "",
                f"{got.bytes:,.0f}" if got.bytes else "",
                f"{got.milliseconds:.2f}",
            )
        tables.append(table)
    table.note = _NOTE
    _plot(bench.out / PLOT, table.title, trials, outcomes)
    return tables


def _most_messages(trial: Trial) -> int | None:
    """A node a step, for the methods that stop early."""
    method = "dep-f" if trial.method == "alone" else trial.method
    if method not in get_args(LiveMethod):
        return None
    network = trial.simulation().network
    network = with_changes(network, method=method, rounds=trial.rounds or network.rounds)
    return PointsModel(node_settings(network)[0]).messages


def _plot(path: Path, title: str, trials: list[Trial], outcomes: list[Outcomes]) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter

    figure = Figure(figsize=(10, 4), layout="constrained")
    figure.suptitle(title)
    by_rounds, by_bytes = figure.subplots(1, 2, sharey=True)
    for axes, cost, label in (
        (by_rounds, "messages", "Communication iterations a step"),
        (by_bytes, "bytes", "Bytes a node a step"),
    ):
        for method, marker in zip(_MORE_ROUNDS, "os^D", strict=True):
            curve = sorted(
                (getattr(got, cost), got.score.gospa)
                for trial, got in zip(trials, outcomes, strict=True)
                if trial.method == method
            )
            axes.plot(*np.transpose(curve), marker=marker, label=method)
        for row, style in ((_CENTRAL, "--"), (_LIMIT, ":")):
            level = outcomes[ROWS.index(row)].score.gospa
            axes.axhline(level, color="grey", linestyle=style, label=row.name)
        axes.set(xscale="log", xlabel=label)
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.grid(alpha=0.3)
    by_rounds.set_ylabel("Mean GOSPA, m")
    by_bytes.legend()
    figure.savefig(path, dpi=110)
