"""The report's HTML: its headline figures and tables, with the scripts and data inlined."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib.util import find_spec
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING, Any

import numpy as np

from dep_ros.base.errors import InputError
from dep_ros.report.run import Run

if TYPE_CHECKING:
    from dep_ros.scoring.score_files import RunScore

_HERE = Path(__file__).parent
_SCRIPTS = ("data.js", "map.js", "panels.js", "charts.js", "player.js")
_NOTE_BY_STATUS = {
    "interrupted": "The run was interrupted. This page shows the steps that it finished.",
    "failed": "The run failed. This page shows the steps that it finished.",
}
# The drops that are too ordinary to come with a warning of their own.
_WHY_BY_DROP = {
    "duplicate scan": "It repeated an earlier scan's stamp and points.",
    "ray with no return": "A lidar's ray met nothing. That is no fault.",
    "invalid point": "It was not a measurement: NaN, say, or outside the sensor's limits.",
    "late scan": "It came after its step had ended.",
    "lost message": "The run was asked to lose messages.",
    "skipped scan": "Its step was over before the node could use it.",
    "stale site": "It came for a step older than the node still keeps.",
    "stray stamp": "The scan's stamp was far from the others.",
    "undecodable message": "Its bytes in the bag are damaged.",
    "unstamped scan": "Its stamp was zero.",
}


def render(run: Run, score: "RunScore | None", notes: Sequence[str], data: dict[str, Any]) -> str:
    """The whole page. All text from outside is escaped here, or set as text by the scripts."""
    summary, count = run.summary, len(run.nodes)
    links = summary["network"]["links"]
    facts = [
        summary["method"],
        f"{count} node{'s' * (count != 1)}",
        f"links: {links if isinstance(links, str) else 'listed'}",
        f"{summary['period']:g} s a step",
        f"frame: {summary['frame']}",
    ]
    return Template(_asset("page.html")).substitute(
        style=_asset("page.css"),
        facts=_each("<li>{}</li>", facts),
        notes=_each('<p class="note">{}</p>', [*notes, *_notes(run)]),
        figures="".join(
            f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>"
            for name, value in _figures(run, score)
        ),
        thinning=escape(_thinning(run)),
        nodes=_nodes_table(run, score),
        places=_places_tables(run),
        dropped=_dropped_table(run),
        warnings=_warnings_table(run),
        # With no "<" in it, nothing in the data can end its script element.
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        plotly=_plotly(),
        scripts="\n".join(map(_asset, _SCRIPTS)),
    )


def _asset(name: str) -> str:
    return (_HERE / name).read_text(encoding="utf-8")


def _plotly() -> str:
    """The script alone: plotly's Python side is slow to load."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise InputError("The report needs plotly. Install it with pip, or say --no-report.")
    return (Path(package.origin).with_name("package_data") / "plotly.min.js").read_text("utf-8")


def _each(pattern: str, texts: Iterable[str]) -> str:
    return "".join(pattern.format(escape(text)) for text in texts)


def _notes(run: Run) -> Iterator[str]:
    if run.summary["status"] in _NOTE_BY_STATUS:
        yield _NOTE_BY_STATUS[run.summary["status"]]
    if not run.frames:
        yield "No node finished a step. Look at the scans and warnings below."
    elif not any(view.tracks and len(view.tracks.ids) for f in run.frames for view in f.values()):
        yield "No frame has a track. Check the points on the map, and the warnings below."
    if run.went_back:
        yield "Time went back during the run. Each step is shown as it last passed."


def _thinning(run: Run) -> str:
    frames = "every step" if run.stride == 1 else f"one step in {run.stride}"
    return f"Showing {frames}, with each sensor's last scan, thinned if it is large."


def _figures(run: Run, score: "RunScore | None") -> Iterator[tuple[str, str]]:
    if score is not None:
        yield "Mean GOSPA", f"{_number(score.mean.gospa)} m"
        yield "Recall", _percent(score.mean.recall)
        yield "False tracks a step", f"{score.mean.false_tracks:.2f}"
        yield "Identity switches", _number(score.mean.switches)
        if not math.isnan(score.mean.length):
            yield "Length error", f"{score.mean.length:.2f} m"
            yield "Axis error", f"{score.mean.axis:.1f}°"
        if not math.isnan(score.mean.classed):
            yield "Classes right", _percent(score.mean.classed)
    nodes = run.summary["nodes"].values()
    if run.frames:
        agreed = [
            len({frozenset(view.tracks.ids.tolist()) for view in frame.values() if view.tracks})
            == 1
            for frame in run.frames
        ]
        yield "Nodes agree on ids", _percent(float(np.mean(agreed)))
        yield "Median step time", f"{_number(1e3 * float(np.median(run.step_seconds)))} ms"
        sent = sum(view.bytes_sent for frame in run.frames for view in frame.values())
        yield "Sent a node a step", f"{_number(sent / len(run.step_seconds) / 1e3)} kB"
    yield "Scans", f"{sum(node['scans'] for node in nodes):,}"


def _nodes_table(run: Run, score: "RunScore | None") -> str:
    headings = ["Node", "Scans", "Steps", "Messages", "Bytes", "Object rate", "Clutter a m²"]
    keys = ("scans", "steps", "messages_sent", "bytes_sent", "object_rate", "clutter_density")
    rows = []
    for name, node in run.summary["nodes"].items():
        scores = [score.nodes[name].gospa, score.nodes[name].switches] if score else []
        rows.append([name, *map(_number, [*(node[key] for key in keys), *scores])])
    return _table("numbers", headings + (["GOSPA, m", "Switches"] if score else []), rows)


def _places_tables(run: Run) -> str:
    sections = []
    for title, headings in (
        ("Zones", ["Zone", "Class", "Entries", "Exits", "Mean dwell, s"]),
        ("Lines", ["Line", "Class", "Forward", "Backward"]),
    ):
        if rows := run.places.rows(zones=title == "Zones"):
            table = _table("numbers", headings, rows)
            sections.append(f'<section class="card"><h2>{title}</h2>{table}</section>')
    return f'<div id="places">{"".join(sections)}</div>' if sections else ""


def _dropped_table(run: Run) -> str:
    rows = [
        [name, reason, _number(count), _WHY_BY_DROP.get(reason, "See the warnings.")]
        for name, node in run.summary["nodes"].items()
        for reason, count in node["dropped"].items()
        if count
    ]
    return _table("words", ["Node", "What", "Count", "Why"], rows, "Nothing was dropped.")


def _warnings_table(run: Run) -> str:
    nodes = run.summary["nodes"]
    rows = [[name, warning] for name, node in nodes.items() for warning in node["warnings"]]
    return _table("words", ["Node", "Warning"], rows, "No node had a warning.")


def _table(kind: str, headings: list[str], rows: list[list[str]], if_empty: str = "") -> str:
    if not rows:
        return f'<p class="quiet">{if_empty}</p>'
    body = "".join(f"<tr>{_each('<td>{}</td>', row)}</tr>" for row in rows)
    head = f"<thead><tr>{_each('<th>{}</th>', headings)}</tr></thead>"
    return f'<div class="scroll"><table class="{kind}">{head}<tbody>{body}</tbody></table></div>'


def _number(value: float | None) -> str:
    if value is None or math.isnan(value):
        return "–"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _percent(share: float) -> str:
    return "–" if math.isnan(share) else f"{100 * share:.1f}%"
