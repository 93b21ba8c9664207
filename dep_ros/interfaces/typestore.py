"""The message types that bags are written with, dep_ros's own included, with no ROS installed."""

from array import array
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from dep_ros.sensing.readings_types import register_report_types

_PACKAGE = Path(__file__).resolve().parents[1]


@cache
def typestore() -> Typestore:
    """ROS 2's common types, whose wire form is the same from Humble on, and this package's."""
    store = get_typestore(Stores.ROS2_JAZZY)
    # An installed package holds the definitions; a checkout has them beside it.
    paths = [*_PACKAGE.glob("msg/*.msg")] or [*_PACKAGE.parent.glob("msg/*.msg")]
    types = {}
    for path in paths:
        types.update(get_types_from_msg(path.read_text("utf-8"), f"dep_ros/msg/{path.stem}"))
    store.register(types)
    register_report_types(store)
    return store


def make_message(type_name: str, **fields: Any) -> Any:
    """A message in which, as in rclpy, the fields left out are zero or empty."""
    for name in ("data", "ranges"):
        if isinstance(fields.get(name), array):
            fields[name] = np.asarray(fields[name])
    return typestore().types[type_name](**(_zeros(type_name) | fields))


@cache
def _zeros(type_name: str) -> dict[str, Any]:
    _, fields = typestore().fielddefs[type_name]
    return {name: _zero(*description) for name, description in fields}


def _zero(kind: Nodetype, detail: Any) -> Any:
    if kind == Nodetype.BASE:
        return "" if detail[0] == "string" else 0
    if kind == Nodetype.NAME:
        return make_message(detail)
    (item_kind, item_detail), length = detail
    length = length if kind == Nodetype.ARRAY else 0
    if item_kind == Nodetype.BASE and item_detail[0] != "string":
        return np.zeros(length, dtype=item_detail[0])
    return [_zero(item_kind, item_detail)] * length
