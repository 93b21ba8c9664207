"""report.html: a run's output folder as one page that works offline."""

from pathlib import Path
from typing import TYPE_CHECKING

from dep_ros.base.errors import InputError
from dep_ros.output import folder
from dep_ros.report.charts import charts_of
from dep_ros.report.page import render
from dep_ros.report.playback import playback_of
from dep_ros.report.run import read_run

if TYPE_CHECKING:
    from dep_ros.scoring.score_files import RunScore


def write_report(out: Path, truth: Path | None = None, cutoff: float | None = None) -> Path:
    """Draw the run in `out`, scored if there is a truth file, and return the page's path."""
    from dep_ros.scoring.score_files import score_run

    try:
        score = None if truth is None else score_run(out, truth, cutoff)
    except InputError as error:
        return write_scored_report(out, error)
    return write_scored_report(out, score)


def write_scored_report(out: Path, score: "RunScore | InputError | None") -> Path:
    """As `write_report`, given the score or why there is none: the rest is still worth seeing."""
    run, steps, notes = read_run(out), None, []
    if isinstance(score, InputError):
        score, notes = None, [f"Not scored. {score}"]
    elif score is not None:
        from dep_ros.scoring.scope import scopes

        reference = score.reference
        steps = list(scopes(reference.rules, reference.truth, reference.ego, run.times.tolist()))
        notes = reference.warnings
    objects = None if steps is None else [scope.objects for scope in steps]
    box = None if score is None else score.rules.box
    data = playback_of(run, objects, box) | {"charts": charts_of(run, steps, score)}
    page = render(run, score, notes, data)
    with folder.claim(out, [folder.REPORT]), folder.writing_to(out):
        folder.write_whole(out / folder.REPORT, page)
    return out / folder.REPORT
