"""dep-ros score"""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dep_ros.cli.options import CutoffOption

if TYPE_CHECKING:
    from dep_ros.scoring.score_files import Reference, RunScore


def score(
    run: Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder, with tracks.csv.")],
    truth: Annotated[
        Path, typer.Option("--truth", metavar="FILE", help="A CSV of time, id, x and y.")
    ],
    cutoff: CutoffOption = None,
) -> None:
    """Score a run against the truth: GOSPA with its parts, and identity switches.

    A scoring.json beside the truth may give the `cutoff`, a `box` and a `span` of time to score.
    With no cutoff there or here, it is the paper's 50 m.
    """
    from dep_ros.scoring.score_files import score_against

    print_score(score_against(run, checked_reference(truth, cutoff)))


def checked_reference(truth: Path, cutoff: float | None) -> "Reference":
    """Read the truth, and say what was skipped."""
    from dep_ros.scoring.score_files import read_reference

    reference = read_reference(truth, cutoff)
    for warning in reference.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return reference


def print_score(run: "RunScore") -> None:
    """The mean over nodes, and then each node's figures."""
    from dep_ros.base.tables import Table

    table = Table(
        f"GOSPA {run.mean.gospa:.3f} (p = 1, alpha = 2, cutoff {run.rules.cutoff:g} m), "
        f"mean of {len(run.nodes)} nodes over {len(run.times)} steps",
        ("Node", "GOSPA", "Localisation", "Missed", "False", "Recall", "False tracks", "Switches"),
    )
    for name, s in [*run.nodes.items(), ("(mean)", run.mean)]:
        figures = (s.gospa, s.localisation, s.missed, s.false, s.recall, s.false_tracks)
        table.add(name, *(f"{figure:.3f}" for figure in figures), f"{s.switches:.4g}")
    print(table.text())
    if not all(map(math.isnan, (run.mean.length, run.mean.axis, run.mean.classed))):
        table = Table(
            "\nBoxes: mean errors of objects over 2 m long, and the share of right classes",
            ("Node", "Length, m", "Axis, degrees", "Classes"),
        )
        for name, s in [*run.nodes.items(), ("(mean)", run.mean)]:
            table.add(
                name, *(f"{x:.3f}".replace("nan", "-") for x in (s.length, s.axis, s.classed))
            )
        print(table.text())
