"""The rows of tracks.csv and events.csv, and users' text as a cell."""

import re
from functools import lru_cache

import numpy as np

from dep_ros.interfaces.counting import EXIT, Event
from dep_ros.tracking.estimate import Estimate

BOX_COLUMNS = ("yaw", "length", "width", "height")
TRACKS_HEADER = (
    f"time,node,id,x,y,vx,vy,existence,var_x,cov_xy,var_y,{','.join(BOX_COLUMNS)},class\n"
)
EVENTS_HEADER = "time,node,id,place,event,class,dwell\n"

_TRACK = ",%d,%.5f,%.5f,%.5f,%.5f,%.6g,%.7g,%.7g,%.7g"
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠](?!\d+$)")


def defused(text: str) -> str:
    """Text on one line, which no spreadsheet takes for a formula."""
    text = "".join(c if c.isprintable() else " " for c in text)
    # Where semicolons part the cells, a spreadsheet starts a new one after each.
    return ";".join("'" + part if _FORMULA.match(part) else part for part in text.split(";"))


@lru_cache(maxsize=1024)
def text_cell(text: str) -> str:
    """Users' text as one cell."""
    text = defused(text)
    return '"' + text.replace('"', '""') + '"' if re.search('[",;]', text) else text


def event_row(start: str, event: Event) -> str:
    """`start` is the step's time and the node's name."""
    place, label = text_cell(event.place), text_cell(event.label)
    dwell = f"{event.dwell:.3f}" if event.event == EXIT else ""
    return f"{start},{event.id},{place},{event.event},{label},{dwell}\n"


def track_rows(start: str, estimate: Estimate) -> str:
    """A step's rows, each of which begins with `start`: its time and its node's name."""
    covariances = estimate.covariances
    columns = [
        estimate.ids.tolist(),
        *estimate.means.T.tolist(),
        estimate.existence.tolist(),
        *covariances[:, 0, :2].T.tolist(),
        covariances[:, 1, 1].tolist(),
    ]
    if estimate.boxes is None:
        return "".join(map(f"{start}{_TRACK},,,,,\n".__mod__, zip(*columns, strict=True)))
    boxes = [",%.4f,%.3f,%.3f,%.3f," % tuple(box) for box in estimate.boxes.tolist()]  # noqa: UP031
    if np.isnan(estimate.boxes).any():
        boxes = [box.replace("nan", "") for box in boxes]
    labels = map(text_cell, estimate.classes or [""] * len(boxes))
    rows = zip(*columns, boxes, labels, strict=True)
    return "".join(map(f"{start}{_TRACK}%s%s\n".__mod__, rows))
