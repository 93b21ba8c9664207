"""Lets parameters be written `[0.2, 0, 1.57]`, which ROS's own parser refuses as mixed types."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import yaml

_WHOLE = re.compile(r"[-+]?\d+")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def with_uniform_lists(arguments: Sequence[str], scratch: Path) -> list[str]:
    """Command-line arguments with such lists mended. Files are mended as copies in `scratch`."""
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
