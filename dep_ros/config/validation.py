"""Checking settings, with errors that name the key, its line, its value and what would be right."""

import re
from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from dep_ros.base.errors import InputError
from dep_ros.base.text import listing, nearest, quoted, suggest
from dep_ros.config.group import Settings
from dep_ros.config.schema import group_at, homes_of
from dep_ros.config.values import UNION_TAGS, ClashError, wrong
from dep_ros.config.yaml_reader import KeyPath

Model = TypeVar("Model", bound=Settings)

_MOST_SHOWN = 5
_RIGHT_BY_ERROR = {
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "model_type": "a group of `key: value` settings, indented under it",
    "dict_type": "a group of `name:` headings, indented under it",
    "tuple_type": "a list, with a dash before each item",
}


def validate(
    model: type[Model], data: Any, source: str = "", lines: Mapping[KeyPath, int] | None = None
) -> Model:
    """`data` as a `model`, or an InputError with the first mistakes in the order of `lines`."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        details = error.errors()
    # A misspelt key also leaves its setting missing, so unknown keys are told first, and alone.
    details = [detail for detail in details if detail["type"] == "extra_forbidden"] or details
    details.sort(key=lambda detail: _line_of(_path_of(detail), lines or {}))
    mistakes = []
    for detail in details[:_MOST_SHOWN]:
        path = _path_of(detail)
        line = _line_of(path, lines or {})
        where = f"{source}, line {line}: " if line else f"{source}: " if source else ""
        mistakes.append(f"{where}{_name_of(path)} {_explain(model, path, detail)}")
    if len(details) > _MOST_SHOWN:
        mistakes.append(f"There are {len(details) - _MOST_SHOWN} more mistakes.")
    raise InputError("\n".join(mistakes))


def _path_of(detail: ErrorDetails) -> KeyPath:
    cause = detail.get("ctx", {}).get("error")
    path = tuple(part for part in detail["loc"] if part not in UNION_TAGS)
    return path + cause.path if isinstance(cause, ClashError) else path


def _line_of(path: KeyPath, lines: Mapping[KeyPath, int]) -> int:
    """The line of the key, or of the nearest heading above it if it is missing or from an alias."""
    while path and path not in lines:
        path = path[:-1]
    return lines.get(path, 0)


def _name_of(path: KeyPath) -> str:
    # Items count from 1, as listed objects' ids do.
    parts = (str(part + 1) if isinstance(part, int) else part for part in path)
    return quoted(".".join(parts)) if path else "The whole"


def _explain(model: type[Settings], path: KeyPath, detail: ErrorDetails) -> str:
    kind, value = detail["type"], detail["input"]
    if kind == "value_error":
        return str(detail["ctx"]["error"])
    if kind in _RIGHT_BY_ERROR:
        return str(wrong(value, _RIGHT_BY_ERROR[kind]))
    if kind == "extra_forbidden":
        return f"is not a setting.{_advice_on_key(model, path)}"
    field = group_at(model, path[:-1]).model_fields.get(str(path[-1]))
    if kind == "missing" and field is not None:
        return f"is missing, and must be given. {field.description}"
    if kind == "literal_error" and field is not None:
        choices = get_args(field.annotation)
        return str(wrong(value, f"one of {', '.join(choices)}", suggest(str(value), choices)))
    return f"is wrong: {detail['msg']}."


def _advice_on_key(model: type[Settings], path: KeyPath) -> str:
    key, keys = str(path[-1]), group_at(model, path[:-1]).model_fields
    homes = homes_of(model)
    if key in homes:
        return f" It belongs {homes[key]}: check its indentation."
    if ":" in key or "=" in key:
        return " Write `key: value`, with a space after the colon."
    if re.fullmatch(r"\d+(e[-+]?\d+)?", key):
        return " If it is the end of a number, use a decimal point and no comma."
    if nearest(key, keys) is None and (match := nearest(key, homes)):
        return f" Did you mean `{match}`? That belongs {homes[match]}."
    return suggest(key, keys) or f" Those that go here are {listing(keys)}."
