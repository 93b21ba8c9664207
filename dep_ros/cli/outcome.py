"""What a command that tracks a bag tells the user, as it goes and at its end."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from dep_ros.base.errors import InputError
from dep_ros.base.health import Health
from dep_ros.cli.score import checked_reference, print_score

if TYPE_CHECKING:
    from dep_ros.scoring.score_files import RunScore

_STATUS_INTERRUPTED = 130
_NO_FAULT = "ray with no return"  # as any healthy lidar has, under the sky


class Outcome:
    """Make it before the run: a bad truth file is then refused before any file is replaced."""

    def __init__(self, out: Path, truth: Path | None, cutoff: float | None, report: bool) -> None:
        self._reference = None if truth is None else checked_reference(truth, cutoff)
        self.out, self.truth, self._report = out, truth, report
        self._kinds: set[tuple[str, str]] = set()
        self._texts: set[str] = set()

    def show_warnings(self, healths: Mapping[str, Health]) -> None:
        """Print each node's first warning of each kind, and no text twice."""
        for node, health in healths.items():
            for kind, text in health.warnings.items():
                if (node, kind) not in self._kinds and text not in self._texts:
                    print(f"warning: {node}: {text}", file=sys.stderr)
                    self._texts.add(text)
                self._kinds.add((node, kind))

    def conclude(self, bag: Path, healths: Mapping[str, Health], interrupted: bool) -> None:
        """Write the report, and print the counts, the score and where the files are."""
        from dep_ros.output.folder import EVENTS, TRACKS

        out = self.out
        if interrupted:
            print(f"Interrupted. What was finished is in {out / TRACKS}", file=sys.stderr)
            raise typer.Exit(_STATUS_INTERRUPTED)
        if not any(health.scans for health in healths.values()):
            causes = (text for health in healths.values() for text in health.warnings.values())
            raise InputError(" ".join([f"No scan in {bag} could be used.", *dict.fromkeys(causes)]))
        self.show_warnings(healths)
        # Before anything is printed, so that a closed pipe doesn't cost the report.
        score, report = self._score(), None
        if self._report:
            from dep_ros.report import write_scored_report

            report = write_scored_report(out, score)
        for node, health in healths.items():
            faults = sorted(item for item in health.dropped.items() if item[0] != _NO_FAULT)
            drops = ", ".join(f"{why} ({count:,})" for why, count in faults)
            counts = f"{node}: {health.scans:,} scans, {health.steps:,} steps"
            print(f"{counts}; dropped {drops}" if drops else counts)
        if isinstance(score, InputError):
            raise score
        if score is not None:
            print_score(score)
        print(f"Tracks: {out / TRACKS}")
        if (out / EVENTS).exists():
            print(f"Events: {out / EVENTS}")
        if report is not None:
            print(f"Report: {report}")

    def _score(self) -> "RunScore | InputError | None":
        if self._reference is None:
            return None
        from dep_ros.scoring.score_files import score_against

        try:
            return score_against(self.out, self._reference)
        except InputError as error:
            return error
