"""A node's settings as flat ROS parameters, such as `sensor.noise_std` and `objects.1.position`."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import ValidationError

from dep_ros.errors import InputError
from dep_ros.network.schema import fields_of
from dep_ros.settings import ListedObject, NodeSettings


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
    data: dict[str, Any] = {}
    for name, value in values.items():
        if value is not None:
            *groups, key = name.split(".")
            group = data
            for part in groups:
                group = group.setdefault(part, {})
            group[key] = value
    if "objects" in data:
        data["objects"] = [data["objects"][key] for key in sorted(data["objects"], key=int)]
    try:
        return NodeSettings.model_validate(data)
    except ValidationError as error:
        raise InputError(str(error)) from None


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
