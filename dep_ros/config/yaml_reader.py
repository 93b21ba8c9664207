"""YAML to plain lists and dicts in which every value is still text, with the line of each.

The settings say which text is a number, so YAML's own guesses never apply: `no` can be a node's
name, `4e-6` is a number, `010` is ten and `1:30` is not ninety.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from dep_ros.base.errors import InputError
from dep_ros.base.limits import MAX_YAML_DEPTH, MAX_YAML_VALUES
from dep_ros.base.text import quoted

KeyPath = tuple[str | int, ...]

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_PLAIN_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{name}"
    for name in ("str", "int", "float", "bool", "null", "seq", "map", "python/tuple")
}
_MERGE = "<<"


def read_yaml(text: str, source: str) -> tuple[Any, dict[KeyPath, int]]:
    """The one document in `text`, and the line of each key and item. `source` starts each error."""
    reader = _Reader(text, source)
    return reader.read(), reader.lines


class _Reader:
    """Works from the parser's events, so that a limit stops it before anything large is built."""

    def __init__(self, text: str, source: str) -> None:
        self.lines: dict[KeyPath, int] = {}
        self._source = source
        self._text = self._without_tabs(text)
        self._events: Iterator[Any] = iter(())
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # value, its size, its depth
        self._values = 0
        self._deepest = 0

    def read(self) -> Any:
        document = None
        try:
            self._events = yaml.parse(self._text, _LOADER)
            for event in self._events:
                if isinstance(event, yaml.DocumentStartEvent):
                    value = self._value(next(self._events), ())
                    if value is not None and document is not None:
                        raise self._error(_line(event), "A second document starts. Remove the ---.")
                    document = document if value is None else value
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error) from None
        except yaml.reader.ReaderError:
            found = yaml.reader.Reader.NON_PRINTABLE.search(self._text)
            line = self._text.count("\n", 0, found.start() if found else 0) + 1
            raise self._error(line, "This line holds a control character. Remove it.") from None
        return document

    def _without_tabs(self, text: str) -> str:
        """YAML forbids tabs, but a file indented with tabs alone can mean only one thing."""
        tabbed = re.search(r"^ *\t[ \t]*[^\s#]", text, re.MULTILINE)
        if tabbed and re.search(r"^ [ \t]*[^\s#]", text, re.MULTILINE):
            raise self._error(
                text.count("\n", 0, tabbed.start()) + 1,
                "This line is indented with a tab, and the file with spaces too. Use spaces only.",
            )
        return text.replace("\t", "  ")

    def _value(self, event: Any, path: KeyPath) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                name = quoted(f"*{event.anchor}")
                raise self._error(_line(event), f"{name} needs a complete &anchor above it.")
            value, size, depth = self._anchors[event.anchor]
            self._count(event, size, len(path) + depth)
            return value
        if event.tag not in _PLAIN_TAGS:
            raise self._error(_line(event), f"Remove the tag {quoted(event.tag)}: none is read.")
        values_before, deepest_before, self._deepest = self._values, self._deepest, 0
        self._count(event, 1, len(path))
        if isinstance(event, yaml.ScalarEvent):
            text = self._text_of(event)
            value = None if not event.style and text in _NULLS else text
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(path)
        else:
            value = self._mapping(path)
        if event.anchor is not None:
            size, depth = self._values - values_before, self._deepest - len(path)
            self._anchors[event.anchor] = value, size, depth
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _count(self, event: Any, values: int, depth: int) -> None:
        self._values += values
        self._deepest = max(self._deepest, depth)
        if depth > MAX_YAML_DEPTH:
            raise self._error(_line(event), f"Nesting passes the limit of {MAX_YAML_DEPTH} levels.")
        if self._values > MAX_YAML_VALUES:
            raise self._error(
                _line(event),
                f"With aliases expanded, the file passes the limit of {MAX_YAML_VALUES} values.",
            )

    def _text_of(self, event: Any) -> str:
        if "\ufffd" in event.value:
            raise self._error(_line(event), "This line is not UTF-8. Save the file as UTF-8.")
        # A word processor curls the quotes that YAML would have taken off.
        return re.sub("^[“„‘](.*)[”“’]$", r"\1", event.value)

    def _sequence(self, path: KeyPath) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            self.lines[(*path, len(items))] = _line(event)
            items.append(self._value(event, (*path, len(items))))
        return items

    def _mapping(self, path: KeyPath) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(_line(event), "A key must be a plain name, as in `period: 0.5`.")
            key = self._text_of(event)
            if key in mapping:
                raise self._error(
                    _line(event),
                    f"{quoted(key)} is given twice, first on line {self.lines[(*path, key)]}. "
                    "Remove or rename one.",
                )
            self.lines[(*path, key)] = _line(event)
            mapping[key] = self._value(next(self._events), (*path, key))
        if _MERGE not in mapping:
            return mapping
        bases = mapping.pop(_MERGE)
        for base in bases if isinstance(bases, list) else [bases]:
            if not isinstance(base, dict):
                raise self._error(self.lines[(*path, _MERGE)], "`<<` takes a group of settings.")
            mapping.update({key: value for key, value in base.items() if key not in mapping})
        return mapping

    def _syntax_error(self, error: yaml.MarkedYAMLError) -> InputError:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        start = error.context_mark.line + 1 if error.context_mark else line
        since = "" if start == line else f", {error.context} from line {start}"
        text = "".join(self._text.split("\n")[line - 1 : line]).strip()
        return self._error(
            line,
            f"{quoted(text) if text else 'This'} is not valid YAML ({error.problem}{since}). "
            "Check the indentation here and just above, "
            "that brackets and quotes close, and that a space follows each colon.",
        )

    def _error(self, line: int, text: str) -> InputError:
        return InputError(f"{self._source}, line {line}: {text}")


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
