"""Makes up for what ROS's own reading of parameters refuses, or passes over in silence."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

OWNED_BY_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides")

_WHOLE = re.compile(r"[-+]?\d+")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def with_uniform_lists(arguments: Sequence[str], scratch: Path) -> list[str]:
    """Command-line arguments in which `[0.2, 0, 1.57]`, of mixed types to ROS, is all floats.

    Files are mended as copies in `scratch`.
    """
    mended = list(arguments)
    for index, (flag, value) in enumerate(pairwise(arguments), start=1):
        if flag in ("-p", "--param"):
            name, sign, text = value.partition(":=")
            mended[index] = name + sign + _mend(text)
        elif flag == "--params-file":
            try:
                text = Path(value).read_text(encoding="utf-8-sig")
            except (OSError, UnicodeError):
                continue  # for ROS to report
            if (uniform := _mend(text)) != text:
                copy = scratch / f"{index}_{Path(value).name}"
                copy.write_text(uniform, encoding="utf-8")
                mended[index] = str(copy)
    return mended


def files_for_others(arguments: Sequence[str], given: Collection[str]) -> Iterator[tuple[str, str]]:
    """Each file with a tracker's parameters that gave this node none, and the nodes it names."""
    for flag, file in pairwise(arguments):
        if flag == "--params-file":
            with suppress(OSError, UnicodeError, yaml.YAMLError, RecursionError):
                sections = dict(_sections(yaml.safe_load(Path(file).read_text("utf-8-sig"))))
                own = {*OWNED_BY_ROS, *(name.partition(".")[0] for name in given)}
                trackers = [key for key, keys in sections.items() if keys & {"period", "sensor"}]
                if trackers and not any(sections[key] <= own for key in trackers):
                    yield file, ", ".join(f"`{key}`" for key in trackers[:5])


def _sections(data: Any, node: str = "") -> Iterator[tuple[str, set[str]]]:
    """The first part of each parameter's name, by the node that it is for."""
    for key, value in data.items() if isinstance(data, dict) else ():
        if key == "ros__parameters" and isinstance(value, dict):
            yield node, {str(name).partition(".")[0] for name in value}
        else:
            yield from _sections(value, f"{node}/{str(key).strip('/')}")


def _mend(text: str) -> str:
    """YAML with ".0" after each whole number that shares a list with a fraction."""
    ends: list[int] = []
    items: list[yaml.ScalarEvent] = []
    try:
        for event in yaml.parse(text):
            if isinstance(event, yaml.ScalarEvent):
                items.append(event)
                continue
            if isinstance(event, yaml.SequenceEndEvent) and all(
                not item.style and _NUMBER.fullmatch(item.value) for item in items
            ):
                whole = [item for item in items if _WHOLE.fullmatch(item.value)]
                if len(whole) < len(items):
                    ends += [item.end_mark.index for item in whole if item.end_mark]
            items = []
    except yaml.YAMLError:
        return text
    return ".0".join(text[a:b] for a, b in zip([0, *ends], [*ends, len(text)], strict=True))
