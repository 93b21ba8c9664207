"""A node's settings as flat ROS parameters, such as `sensor.noise_std` and `objects.1.position`."""

from collections.abc import Iterator, Mapping
from typing import Any

from dep_ros.base.errors import InputError
from dep_ros.base.text import quoted
from dep_ros.config.schema import fields_of
from dep_ros.config.settings import ListedObject, NodeSettings
from dep_ros.config.validation import validate


def to_parameters(settings: NodeSettings) -> dict[str, Any]:
    """Every setting that has a value. ROS has no way to write None or an empty list."""
    data = settings.model_dump(mode="json", exclude_none=True)
    data["objects"] = dict(enumerate(data.get("objects", ()), start=1))
    return {name: value for name, value in _flatten(data) if value != []}


def _flatten(data: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in data.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def from_parameters(values: Mapping[str, Any]) -> NodeSettings:
    """Check a node's parameters. A value of None stands for one that is not set.

    So does "null", which is how ROS reads back what `ros2 param dump` writes for None.
    """
    given = {
        name: value
        for name, value in values.items()
        if value is not None and (value != "null" or name in ("name", "frame", "sensor.topic"))
    }
    data: dict[str, Any] = {}
    for name, value in given.items():
        *headings, key = name.split(".")
        group = data
        for depth, heading in enumerate(headings, start=1):
            if (outer := ".".join(headings[:depth])) in given:
                raise InputError(f"{quoted(outer)} and {quoted(name)} are both set. Keep one.")
            group = group.setdefault(heading, {})
        group[key] = value
    if "objects" in data:
        data["objects"] = _in_order(data["objects"])
    data.setdefault("sensor", {})  # so that the error names the parameter that is missing
    return validate(NodeSettings, data)


def _in_order(objects: Any) -> list[Any]:
    """ROS has no lists of groups, so objects go under their ids."""
    if isinstance(objects, dict):
        ids = [str(number) for number in range(1, len(objects) + 1)]
        if objects.keys() == set(ids):
            return [objects[key] for key in ids]
    raise InputError(
        "`objects` must be numbered from 1 with no gaps, as in `objects.1.position` and "
        "`objects.2.position`."
    )


def describe_parameters() -> dict[str, str]:
    """The description of every parameter but those of listed objects, whose number varies."""
    return {
        name: field.description or ""
        for name, field in fields_of(NodeSettings)
        if name != "objects"
    }


def describe_parameter(name: str) -> str:
    """The description of any one parameter, `objects.2.position` included; empty if unknown."""
    parts = name.split(".")
    if parts[0] == "objects" and len(parts) > 2 and parts[2] in ListedObject.model_fields:
        return ListedObject.model_fields[parts[2]].description or ""
    return describe_parameters().get(name, "")
