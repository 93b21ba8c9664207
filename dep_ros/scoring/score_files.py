"""Scoring on disk: truth.csv, scoring.json and a run's tracks.csv."""

import csv
import json
import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from dep_ros.base.errors import InputError
from dep_ros.base.limits import MAX_CSV_BYTES, MAX_SCORED_STEPS
from dep_ros.base.text import listing, quoted, read_text
from dep_ros.output.folder import SUMMARY, TRACKS
from dep_ros.output.rows import BOX_COLUMNS
from dep_ros.scoring.columns import Columns, read_columns
from dep_ros.scoring.scope import Rules, scopes
from dep_ros.scoring.score import Score, Timeline, mean_score, millisecond, score_node
from dep_ros.simulation.sensors import Simulation
from dep_ros.simulation.truth import NOTHING, Snapshot, Truth

TRUTH_FILE = "truth.csv"
RULES_FILE = "scoring.json"
EGO_FILE = "ego.csv"

_Model = TypeVar("_Model", bound=BaseModel)


class _Summary(BaseModel):
    """What scoring uses of summary.json: a node or a step with no tracks has no rows."""

    model_config = ConfigDict(allow_inf_nan=False)

    period: float | None = Field(None, gt=0)
    span: tuple[float, float] | None = None
    nodes: dict[str, Any] = {}


@dataclass(frozen=True)
class Reference:
    """A truth file, with the rules beside it."""

    truth: Truth
    rules: Rules
    ego: Truth | None  # the poses that a wedge lies ahead of
    warnings: list[str]


@dataclass(frozen=True)
class RunScore:
    """A run's score, and what it was scored on."""

    nodes: dict[str, Score]
    mean: Score
    reference: Reference
    times: list[float]

    @property
    def rules(self) -> Rules:
        return self.reference.rules


def score_run(out: Path, truth_path: Path, cutoff: float | None = None) -> RunScore:
    """Score the tracks.csv in the folder `out`, or the file `out`, against a truth file."""
    return score_against(out, read_reference(truth_path, cutoff))


def score_against(out: Path, reference: Reference) -> RunScore:
    """As `score_run`, with the truth already read."""
    truth, rules = reference.truth, reference.rules
    tracks_path = out if out.is_file() else out / TRACKS
    tracks = _read_tracks(tracks_path)
    summary = _read_json(tracks_path.with_name(SUMMARY), _Summary)
    names = list(dict.fromkeys([*summary.nodes, *tracks]))
    if not names:
        raise InputError(f"{tracks_path} has no tracks, so there is nothing to score.")

    times = _scored_times(truth, rules, tracks, summary)
    steps = list(scopes(rules, truth, reference.ego, times))
    objects = [scope.counted(scope.objects) for scope in steps]
    nodes = {}
    for name in names:
        own, keys = tracks.get(name, {}), map(millisecond, times)
        counted = {
            key: s.counted(own.get(key, NOTHING)) for key, s in zip(keys, steps, strict=True)
        }
        nodes[name] = score_node(counted, objects, times, rules.cutoff)
    return RunScore(nodes, mean_score(nodes.values()), reference, times)


def read_reference(path: Path, cutoff: float | None = None) -> Reference:
    """A truth file and the files beside it. `cutoff` replaces that of scoring.json."""
    columns = _truth_columns(path)
    truth, rules, ego, warnings = _truth_in(columns), _scoring_rules(path, cutoff), None, []
    if rules.wedge is not None:
        names = ("time", "x", "y", "yaw")
        poses = read_columns(
            path.with_name(EGO_FILE), "file of the wedge's poses", names, skip=True
        )
        values = poses.numbers(names)
        ids, yaws = np.full(len(values), "ego"), np.pad(values[:, 3:], ((0, 0), (0, 3)))
        ego = Truth(values[:, 0], ids, values[:, 1:3], yaws)
    if rules.parked == "ignore" and truth.parked is None:
        raise InputError(
            f"{path} has no column `moving`, which `parked: ignore` in {RULES_FILE} needs. "
            "Add it, with 0 for a parked object and 1 for the others."
        )
    if count := len(columns.skipped):
        rows, lines = ("row", "line") if count == 1 else ("rows", "lines")
        warnings.append(
            f"Skipped {count:,} {rows} of {path} with no position, or with units or a total: "
            f"{lines} {listing([str(line) for line in columns.skipped])}."
        )
    return Reference(truth, rules, ego, warnings)


def read_truth(path: Path) -> Truth:
    """Read a CSV with the columns time, id, x and y. A row that is given twice counts once."""
    return _truth_in(_truth_columns(path))


def _truth_columns(path: Path) -> Columns:
    optional = (*BOX_COLUMNS, "class", "moving")
    return read_columns(path, "truth file", ("time", "id", "x", "y"), optional, skip=True)


def _truth_in(columns: Columns) -> Truth:
    path = columns.path
    if not columns.lines:
        raise InputError(f"{path} has no rows with a position. Add a row for each object and time.")
    values = columns.numbers(("time", "x", "y"))
    firsts: dict[tuple[float, str], int] = {}
    for row, name in enumerate(columns.cells["id"]):
        first = firsts.setdefault((values[row, 0], name), row)
        if first != row and (values[first] != values[row]).any():
            raise columns.error(
                row,
                f"object {quoted(name)} is somewhere else at the same time on line "
                f"{columns.lines[first]}. Give each object its own id, and times in full: "
                "spreadsheets round them.",
            )
    rows = list(firsts.values())
    found = _snapshot_of(columns, values[:, 1:]).only(np.array(rows))
    return Truth(values[rows, 0], found.ids, found.positions, *found[3:])


def _snapshot_of(columns: Columns, positions: NDArray[np.float64]) -> Snapshot:
    """All of a file's rows, with what they say of boxes."""
    cells = columns.cells
    has_boxes = any(cells.get("length", ())) or any(cells.get("yaw", ()))
    parked = [
        cell.lower() in ("0", "0.0", "0,0", "false", "no") for cell in cells.get("moving", ())
    ]
    return Snapshot(
        np.array(cells["id"]),
        positions,
        boxes=columns.numbers(BOX_COLUMNS, optional=True) if has_boxes else None,
        classes=np.array(cells["class"]) if any(cells.get("class", ())) else None,
        parked=np.array(parked) if parked else None,
    )


def _scoring_rules(truth_path: Path, cutoff: float | None) -> Rules:
    path = truth_path.with_name(RULES_FILE)
    rules = _read_json(path, Rules)
    if rules.box is not None and (rules.box[0] >= rules.box[2] or rules.box[1] >= rules.box[3]):
        raise InputError(f"{path}: `box` is empty. Give xmin, ymin, xmax, ymax.")
    if cutoff is None:
        return rules
    if not 0 < cutoff < math.inf:
        raise InputError(f"The cutoff is {cutoff:g}. Give a distance above 0, in metres.")
    return rules.model_copy(update={"cutoff": cutoff})


def write_truth(folder: Path, simulation: Simulation) -> Path:
    """Write a simulation's truth.csv and scoring.json, and return the former's path."""
    truth, path = simulation.truth, folder / TRUTH_FILE
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        header, numbers, labels = ["time", "id", "x", "y"], truth.positions, []
        if truth.boxes is not None and truth.classes is not None:
            header += [*BOX_COLUMNS, "class"]
            numbers, labels = np.hstack([numbers, truth.boxes]), truth.classes.tolist()
        writer.writerow(header)
        for row, values in enumerate(numbers.tolist()):
            cells = (f"{value:.4f}" for value in values)
            writer.writerow(
                (f"{truth.times[row]:.3f}", truth.ids[row], *cells, *labels[row : row + 1])
            )
    rules = {"cutoff": simulation.cutoff, "span": [simulation.times[0], simulation.times[-1]]}
    if simulation.box is not None:
        rules["box"] = simulation.box
    (folder / RULES_FILE).write_text(json.dumps(rules) + "\n", encoding="utf-8")
    return path


def _read_tracks(path: Path) -> dict[str, Timeline]:
    names = ("time", "node", "id", "x", "y")
    columns = read_columns(path, "tracks file", names, (*BOX_COLUMNS, "class"))
    values = columns.numbers(("time", "x", "y"))
    whole = _snapshot_of(columns, values[:, 1:])
    rows: dict[str, dict[int, list[int]]] = defaultdict(dict)
    for row, (node, time) in enumerate(
        zip(columns.cells["node"], values[:, 0].tolist(), strict=True)
    ):
        rows[node].setdefault(millisecond(time), []).append(row)
    return {
        node: {key: whole.only(np.array(found)) for key, found in steps.items()}
        for node, steps in rows.items()
    }


def _read_json(path: Path, model: type[_Model]) -> _Model:
    """A file's settings, or the defaults if there is no such file."""
    if not path.exists():
        return model()
    try:
        return model.model_validate_json(read_text(path, "JSON file", MAX_CSV_BYTES))
    except ValidationError as error:
        problem = error.errors()[0]
        where = f"{quoted(problem['loc'][0])}: " if problem["loc"] else ""
        keys = ", ".join(model.model_fields)
        raise InputError(
            f"{path}: {where}{problem['msg']}. Mend it (scoring reads {keys}), or remove the file."
        ) from None


def _scored_times(
    truth: Truth, rules: Rules, tracks: dict[str, Timeline], summary: _Summary
) -> list[float]:
    """The steps of the rules' span; without one, those that the run and the truth both cover."""
    stamps = np.array(sorted({key for timeline in tracks.values() for key in timeline})) / 1e3
    first, last = rules.span or (float(truth.times.min()), float(truth.times.max()))
    start, end = summary.span or (stamps[[0, -1]] if len(stamps) else (first, last))
    if not _within(max(first, start), first, min(last, end)):
        raise InputError(
            f"The truth runs from {first:.3f} to {last:.3f} and the tracks from {start:.3f} to "
            f"{end:.3f}. Give the truth of this run, in seconds on the scans' clock."
        )
    if rules.span is None and summary.span is not None:
        first, last = max(first, start), min(last, end)
    if summary.period is not None:
        times = _step_times(first, last, summary.period)
    else:
        # Another tracker's file: a step with no tracks shows only in the truth.
        sampled = np.unique(truth.times.round(3))
        steps = sampled if np.isin(stamps, sampled).all() else stamps
        times = [time for time in steps.tolist() if _within(time, first, last)]
    if not times:
        raise InputError(f"No step falls between {first:.3f} and {last:.3f}. Give a longer truth.")
    return times


def _step_times(first: float, last: float, period: float) -> list[float]:
    if (last - first) / period > MAX_SCORED_STEPS:
        raise InputError(
            f"The truth runs from {first:.3f} to {last:.3f}: over {MAX_SCORED_STEPS:,} steps. "
            f"Look for a mistyped time, or give a `span` in a {RULES_FILE} beside it."
        )
    steps = range(math.floor(first / period), math.ceil(last / period) + 1)
    return [step * period for step in steps if _within(step * period, first, last)]


def _within(time: float, first: float, last: float) -> bool:
    return millisecond(first) <= millisecond(time) <= millisecond(last)
