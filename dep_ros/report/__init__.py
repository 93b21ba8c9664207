"""report.html: a run's output folder as one page that works offline."""

from pathlib import Path

from dep_ros.base.errors import InputError
from dep_ros.output import folder
from dep_ros.report.charts import charts_of
from dep_ros.report.page import render
from dep_ros.report.playback import playback_of
from dep_ros.report.run import read_run
from dep_ros.scoring.score_files import read_truth, score_run


def write_report(out: Path, truth: Path | None = None, cutoff: float | None = None) -> Path:
    """Draw the run in `out`, scored if there is a truth file, and return the page's path."""
    run = read_run(out)
    score, objects, notes = None, None, []
    if truth is not None:
        try:
            score = score_run(out, truth, cutoff)
            objects = read_truth(truth).at(run.times.tolist())
        except InputError as error:
            notes.append(f"Not scored. {error}")  # the rest of the run is still worth seeing
    data = playback_of(run, objects) | {"charts": charts_of(run, objects, score)}
    page = render(run, score, notes, data)
    with folder.claim(out, [folder.REPORT]), folder.writing_to(out):
        folder.write_whole(out / folder.REPORT, page)
    return out / folder.REPORT
