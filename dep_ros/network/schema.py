"""Walking the tree of settings, for error messages, ROS parameters and the docs."""

from collections.abc import Iterator
from typing import Any, get_args

from pydantic.fields import FieldInfo

from dep_ros.settings import Settings


def group_in(annotation: Any) -> type[Settings] | None:
    """The group of settings that a field holds, alone or in a list or mapping."""
    if arguments := get_args(annotation):
        return next(filter(None, map(group_in, arguments)), None)
    is_group = isinstance(annotation, type) and issubclass(annotation, Settings)
    return annotation if is_group else None


def fields_of(model: type[Settings], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Every setting by its dotted name. A list or mapping of groups counts as one setting."""
    for name, field in model.model_fields.items():
        group = group_in(field.annotation)
        if group is not None and group is field.annotation:
            yield from fields_of(group, f"{prefix}{name}.")
        else:
            yield prefix + name, field
