"""Walking the tree of settings, for error messages, ROS parameters and the docs."""

from collections.abc import Iterator, Sequence
from typing import Any, get_args

from pydantic.fields import FieldInfo

from dep_ros.config.group import Settings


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
        if group is not None and not get_args(field.annotation):
            yield from fields_of(group, f"{prefix}{name}.")
        else:
            yield prefix + name, field


def group_at(model: type[Settings], path: Sequence[str | int]) -> type[Settings]:
    """The innermost group on a path of keys, list indices and sensors' names."""
    parts = iter(path)
    for part in parts:
        field = model.model_fields.get(str(part))
        if field is None or (group := group_in(field.annotation)) is None:
            break
        if get_args(field.annotation):
            next(parts, None)  # the index or the name
        model = group
    return model


def homes_of(model: type[Settings], home: str = "at the top level") -> dict[str, str]:
    """Where each key at any depth belongs, in words."""
    homes = dict.fromkeys(model.model_fields, home)
    for name, field in model.model_fields.items():
        if (group := group_in(field.annotation)) is not None:
            inside = (
                f"under `{name}`" if group is field.annotation else f"under one of the `{name}`"
            )
            for key, place in homes_of(group, inside).items():
                homes[key] = f"{homes[key]} or {place}" if key in homes else place
    return homes
