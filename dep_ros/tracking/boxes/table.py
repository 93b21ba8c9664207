"""The classes in use as the kernels take them, and detectors' labels as codes."""

import math
import zlib
from collections.abc import Mapping

import numpy as np

from dep_ros.config.classes import UNKNOWN, ObjectClass, classes_in_use
from dep_ros.inference.boxes.records import CLASS
from dep_ros.inference.boxes.sites import MOST_LABELS

_STDS_A_SPAN = 3.5  # a class's span holds nine in ten of its objects
# Whatever fits no class: broad and rare, so that any class that fits at all wins.
_UNKNOWN_ROW = (1.0, 1.0, 1.2), (4.0, 2.0, 1.5), 30.0, math.log(0.02), False
_MOST_NAMES, _LONGEST_NAME = 256, 64


class ClassTable:
    """One row a class, and a last for `unknown`."""

    def __init__(self, given: Mapping[str, ObjectClass] | None) -> None:
        classes = classes_in_use(given)
        self.rows = np.zeros(len(classes) + 1, CLASS)
        for index, kind in enumerate(classes.values()):
            spans = np.array([kind.length, kind.width, kind.height])
            spread = np.ptp(spans, axis=1) / _STDS_A_SPAN
            self.rows[index] = spans.mean(1), spread, kind.speed, math.log(kind.share), kind.wheels
        self.rows[-1] = _UNKNOWN_ROW
        self.labels = (*(kind.label or name for name, kind in classes.items()), UNKNOWN)
        # Nodes compare this, since with different tables their tracks would part.
        self.digest = zlib.crc32(repr([(n, c.model_dump()) for n, c in classes.items()]).encode())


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
