"""The output folder of a run, written as the run goes. docs/outputs.md gives the formats."""

import json
import time
from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Any

from dep_ros.base.health import Health
from dep_ros.config.network import Network
from dep_ros.interfaces.counting import Counter
from dep_ros.output import folder
from dep_ros.output.line_file import LineFile
from dep_ros.output.rows import EVENTS_HEADER, TRACKS_HEADER, event_row, track_rows
from dep_ros.output.scan_log import ScanLog
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.scan import Scan

if TYPE_CHECKING:
    from dep_ros.bags.writer import Recording

FORMAT_VERSION = 1

_STEPS_HEADER = "time,node,tracks,rounds,rounds_answered,bytes_sent,seconds,neighbours\n"
_SECONDS_BETWEEN_SUMMARIES = 1.0


class RunOutput:
    """A context manager that takes a run's scans and steps. It holds none of them for long.

    `healths` is read whenever summary.json is written. `method` names a baseline, which a network
    file can't. `inputs` are paths that the run reads, and must not replace. `show` is given
    each scan and step too, with its node.
    """

    def __init__(
        self,
        out: Path,
        network: Network,
        healths: Mapping[str, Health],
        *,
        record: bool = False,
        method: str | None = None,
        inputs: Collection[Path] = (),
        show: Callable[[str, Any], None] | None = None,
    ) -> None:
        self.show = show
        self._out = out
        self._writing = folder.writing_to(out)
        self._network = network
        self._healths = healths
        self._record = record
        self._method = method or network.method
        self._inputs = inputs
        self._recording: Recording | None = None
        counted = network.sensors if network.zones or network.lines else ()
        self._counters = {name: Counter(network) for name in counted}
        self._status = "running"
        self._span: tuple[float, float] | None = None
        self._summary_due = 0.0

    def __enter__(self) -> "RunOutput":
        out = self._out
        optional = {folder.RECORDING: self._record, folder.EVENTS: bool(self._counters)}
        names = [name for name in folder.RUN_FILES if optional.get(name, True)]
        with ExitStack() as stack, folder.writing_to(out):
            stack.enter_context(
                folder.claim(out, names, stale=folder.RUN_FILES, inputs=self._inputs)
            )
            self._tracks = stack.enter_context(closing(LineFile(out / folder.TRACKS)))
            self._tracks.append(TRACKS_HEADER)
            self._steps = stack.enter_context(closing(LineFile(out / folder.STEPS)))
            self._steps.append(_STEPS_HEADER)
            self._scans = stack.enter_context(
                closing(ScanLog(out / folder.SCANS, self._network.period))
            )
            if self._counters:
                self._events = stack.enter_context(closing(LineFile(out / folder.EVENTS)))
                self._events.append(EVENTS_HEADER)
            if self._record:
                from dep_ros.bags.writer import Recording

                self._recording = stack.enter_context(
                    closing(Recording(out / folder.RECORDING, self._network))
                )
            self._write_summary()
            stack.callback(self._write_summary)
            self._open_files = stack.pop_all()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if kind is not None:
            self._status = "failed" if issubclass(kind, Exception) else "interrupted"
        elif self._status == "running":
            self._status = "finished"
        with self._writing, self._open_files:
            if kind is None and self._span is not None:
                for node, counter in self._counters.items():
                    start = f"{self._span[1]:.6f},{node}"
                    self._events.append("".join(event_row(start, e) for e in counter.finish()))

    def mark_interrupted(self) -> None:
        """Say that the run was cut short, for a caller that catches Ctrl-C itself."""
        self._status = "interrupted"

    def add_scan(self, node: str, scan: Scan) -> None:
        """Take a scan as the node's tracker got it."""
        if self.show is not None:
            self.show(node, scan)
        with self._writing:
            self._scans.add(node, scan)
            if self._recording is not None:
                self._recording.add_scan(node, scan)

    def add_step(self, node: str, result: StepResult) -> None:
        """Take a finished step. Its rows are in the files when this returns."""
        if self.show is not None:
            self.show(node, result)
        estimate = result.estimate
        start = f"{estimate.time:.6f},{node}"
        neighbours = " ".join(name for name in result.neighbours if name in self._network.sensors)
        with self._writing:
            self._tracks.append(track_rows(start, estimate))
            self._steps.append(
                f"{start},{len(estimate.ids)},{result.rounds},{result.rounds_answered},"
                f"{result.bytes_sent},{result.seconds:.6f},{neighbours}\n"
            )
            if self._counters and (events := self._counters[node].update(estimate)):
                self._events.append("".join(event_row(start, event) for event in events))
            first, last = self._span or (estimate.time, estimate.time)
            self._span = min(first, estimate.time), max(last, estimate.time)
            if self._recording is not None:
                self._recording.add_step(node, result)
            if time.monotonic() >= self._summary_due:
                self._write_summary()

    def _write_summary(self) -> None:
        network = self._network
        summary = {
            "format_version": FORMAT_VERSION,
            "status": self._status,
            "method": self._method,
            "frame": network.frame,
            "period": network.period,
            "span": self._span and [round(seconds, 6) for seconds in self._span],
            "nodes": {
                name: self._healths.get(name, Health()).summary() for name in network.sensors
            },
            "network": network.model_dump(mode="json", exclude_none=True),
        }
        folder.write_whole(self._out / folder.SUMMARY, json.dumps(summary, indent=2) + "\n")
        self._summary_due = time.monotonic() + _SECONDS_BETWEEN_SUMMARIES
