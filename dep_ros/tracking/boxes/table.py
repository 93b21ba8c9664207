"""The classes in use as the kernels take them, and detectors' labels as codes."""

import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from dep_ros.config.classes import UNKNOWN, ObjectClass, classes_in_use
from dep_ros.inference.boxes.records import CLASS
from dep_ros.inference.boxes.sites import MOST_LABELS
from dep_ros.inference.boxes.state import ROUND_BELOW

_STDS_A_SPAN = 3.5  # a class's span holds nine in ten of its objects
# Whatever fits no class: broad and rare, so that any class that fits at all wins.
_UNKNOWN_ROW = (1.0, 1.0, 1.2), (4.0, 2.0, 1.5), 30.0, math.log(0.02), False, -1
_PAIR_SHARE = 0.3  # of walkers, that come two abreast
_PAIR_WIDTHS = 2.0, 2.9  # from shoulder to far shoulder, in one walker's mean width
_MOST_NAMES, _LONGEST_NAME = 256, 64


class ClassTable:
    """One row a class, one for a pair of each that walks, and a last for `unknown`."""

    def __init__(self, given: Mapping[str, ObjectClass] | None) -> None:
        classes = classes_in_use(given)
        rows = [_row(kind, [kind.length, kind.width, kind.height]) for kind in classes.values()]
        labels = [kind.label or name for name, kind in classes.items()]
        for index, kind in enumerate(classes.values()):
            if not kind.wheels and kind.width[1] < ROUND_BELOW:
                abreast = np.mean(kind.width) * np.array(_PAIR_WIDTHS)
                depth = kind.length[0], kind.width[1]
                rows.append(_row(kind, [abreast, depth, kind.height], _PAIR_SHARE, index))
                labels.append(labels[index])
        self.rows, self.labels = np.array([*rows, _UNKNOWN_ROW], CLASS), (*labels, UNKNOWN)
        # Nodes compare this, since with different tables their tracks would part.
        self.digest = zlib.crc32(repr([(n, c.model_dump()) for n, c in classes.items()]).encode())


def _row(kind: ObjectClass, spans: Any, share: float = 1.0, pair_of: int = -1) -> tuple[Any, ...]:
    size, spread = np.mean(spans, axis=1), np.ptp(spans, axis=1) / _STDS_A_SPAN
    return size, spread, kind.speed, math.log(share * kind.share), kind.wheels, pair_of


class Labels:
    """A site carries a label's code. The texts travel once a step, and are relayed."""

    def __init__(self) -> None:
        self.texts: dict[int, str] = {}

    def code_of(self, text: str) -> int:
        """0 for no label, and for one more than a node has room for."""
        printable = "".join(each if each.isprintable() else " " for each in text[:_LONGEST_NAME])
        if not printable.strip():
            return 0
        code = 1 + zlib.crc32(printable.encode()) % (MOST_LABELS - 1)
        if len(self.texts) < _MOST_NAMES:
            self.texts.setdefault(code, printable)
        return code if code in self.texts else 0

    def to_text(self, codes: set[int]) -> str:
        return "\n".join(self.texts[code] for code in sorted(codes) if code in self.texts)

    def learn(self, text: str) -> None:
        for line in text.split("\n", _MOST_NAMES)[:_MOST_NAMES] if text else ():
            self.code_of(line)
