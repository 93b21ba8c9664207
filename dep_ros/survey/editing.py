"""Changes a network file's settings in its text, so that its comments and its layout stay."""

import math
import re
from typing import Any, NamedTuple

import yaml

from dep_ros.config.network import Network, parse_network
from dep_ros.config.yaml_reader import read_yaml

KeyPath = tuple[str, ...]

_COMMENT_COLUMN = 36
_ENDS = yaml.MappingEndEvent, yaml.SequenceEndEvent


class _Span(NamedTuple):
    """Where a key and its value lie in the text."""

    key: int
    start: int
    end: int
    kind: str  # block or flow, of a mapping; alias; or value
    first_key: int  # of a mapping


class NetworkText:
    """A network file that has been checked."""

    def __init__(self, text: str) -> None:
        self.text = text.replace("\t", "  ").replace("\r\n", "\n").rstrip("\n") + "\n"

    def network(self) -> Network:
        return parse_network(read_yaml(self.text, "the network file")[0])

    def comment(self, *path: str) -> str:
        """The comment that follows a setting on its line, if any."""
        span = self._spans().get(path)
        return "" if span is None else self._rest_of_line(span.end).partition("#")[2].strip()

    def set(self, path: KeyPath, value: Any, comment: str | None = None) -> None:
        """Give a setting a value, and a new comment if the setting has its line to itself."""
        self._unshare(path)
        spans, shown = self._spans(), _flow(value)
        if (span := spans.get(path)) is not None:
            colon = self.text.index(":", span.key) + 1
            inner = re.findall(r"\s(#.*)", self.text[colon : span.end])  # in a list of many lines
            self._replace(colon, span.end, f" {shown}")
            for line in inner:
                self._write_above(path, line)
        elif (group := spans.get(path[:-1])) is None:
            self.set(path[:-1], {path[-1]: value})
        elif group.kind == "block":
            indent = group.first_key - self._line_start(group.first_key)
            end = group.end + len(self._rest_of_line(group.end))
            self._replace(end, end, f"\n{' ' * indent}{path[-1]}: {shown}")
        elif group.kind == "flow":
            inside = self.text[: group.end - 1].rstrip(" ")
            if inside.endswith(("\n", "{", ",")):
                self._replace(group.first_key, group.first_key, f"{path[-1]}: {shown}, ")
            else:
                self._replace(len(inside), len(inside), f", {path[-1]}: {shown}")
        else:
            base = f"<<: {self.text[group.start : group.end]}, " if group.kind == "alias" else ""
            self._replace(group.start, group.end, f" {{{base}{path[-1]}: {shown}}}")
        if comment is not None and self._spans()[path[:-1]].kind == "block":
            end = self._spans()[path].end
            gap = " " * max(_COMMENT_COLUMN - (end - self._line_start(end)), 2)
            self._replace(end, end + len(self._rest_of_line(end)), f"{gap}# {comment}")

    def note(self, path: KeyPath, label: str, lines: list[str]) -> None:
        """Put comments above a key, each after a label. They replace those with that label."""
        start = top = self._line_start(self._spans()[path].key)
        while top and self.text[self._line_start(top - 1) : top].lstrip().startswith(f"# {label}"):
            top = self._line_start(top - 1)
        self._replace(top, start, "")
        for line in lines:
            self._write_above(path, f"# {label} {line}")

    def _unshare(self, path: KeyPath) -> None:
        """Spell out the aliases of a setting and of its group, or the change would reach them."""
        data = read_yaml(self.text, "the network file")[0]
        for depth, key in enumerate(path, start=1):
            data = data.get(key) if isinstance(data, dict) else None
            span = self._spans().get(path[:depth])
            if span is not None and (anchor := re.match(r"&([\w-]+)", self.text[span.start :])):
                events: Any = list(yaml.parse(self.text, yaml.SafeLoader))
                for event in reversed(events):
                    if type(event) is yaml.AliasEvent and event.anchor == anchor[1]:
                        marks: Any = event.start_mark, event.end_mark
                        self._replace(marks[0].index, marks[1].index, _flow(data))

    def _write_above(self, path: KeyPath, comment: str) -> None:
        start = self._line_start(self._spans()[path].key)
        line = self._rest_of_line(start)
        self._replace(start, start, f"{line[: len(line) - len(line.lstrip())]}{comment}\n")

    def _spans(self) -> dict[KeyPath, _Span]:
        spans: dict[KeyPath, _Span] = {}
        events: Any = yaml.parse(self.text, yaml.SafeLoader)

        def read(event: Any, path: KeyPath, key: int) -> int:
            start, end, first = event.start_mark.index, event.end_mark.index, event.end_mark.index
            kind = "alias" if isinstance(event, yaml.AliasEvent) else "value"
            if isinstance(event, yaml.CollectionStartEvent):
                is_mapping = isinstance(event, yaml.MappingStartEvent)
                kind = ("flow" if event.flow_style else "block") if is_mapping else kind
                keys: list[int] = []
                while type(inner := next(events)) not in _ENDS:
                    keys.append(inner.start_mark.index)
                    name = inner.value if is_mapping else "-"
                    end = read(next(events) if is_mapping else inner, (*path, name), keys[-1])
                first = keys[0] if keys else first
                end = inner.end_mark.index if event.flow_style else end
            spans[path] = _Span(key, start, end, kind, first)
            return int(end)

        read(next(e for e in events if isinstance(e, yaml.MappingStartEvent)), (), 0)
        return spans

    def _line_start(self, index: int) -> int:
        return self.text.rfind("\n", 0, index) + 1

    def _rest_of_line(self, index: int) -> str:
        return self.text[index : self.text.index("\n", index)]

    def _replace(self, start: int, end: int, text: str) -> None:
        self.text = self.text[:start] + text + self.text[end:]


def _flow(value: Any) -> str:
    return yaml.safe_dump([value], default_flow_style=True, width=math.inf).strip()[1:-1]
