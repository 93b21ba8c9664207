"""The `latency` suite. Importing this needs no ROS."""

from dep_ros.base.tables import Table
from dep_ros.bench.harness import Bench
from dep_ros.bench.installation import THIS
from dep_ros.ros.launching.support import missing_ros


def latency(bench: Bench) -> list[Table]:
    """What live nodes cost, and how soon they answer."""
    if (missing := missing_ros()) is not None:
        return [Table("Live nodes", ("Figure", "Measured"), f"Left out. {missing}")]
    return [_start_up(bench), _cost(bench)]


def _start_up(bench: Bench) -> Table:
    from dep_ros.bench.live import measure_live

    live = measure_live(bench.steps(300))
    table = Table(
        f"Live nodes on dataset 2: {live.nodes} processes at {live.rate:g} Hz, {live.steps} steps",
        ("Figure", "Measured"),
        "Over DDS on loopback, on the wall clock, with the kernels cached.",
    )
    table.add("Last scan to tracks, median", f"{1e3 * live.median_latency:.1f} ms")
    table.add("Last scan to tracks, 99th percentile", f"{1e3 * live.p99_latency:.1f} ms")
    table.add("Steps missed, of all nodes", str(live.steps_missed))
    table.add("Peak memory of the largest node", f"{live.megabytes:.0f} MB")
    table.add("Start to ready, slowest node", f"{live.seconds_to_ready:.1f} s")
    table.add("Kernels compiled after ready", str(live.late_compilations))
    return table


def _cost(bench: Bench) -> Table:
    from dep_ros.bench.live_cost import measure_cost

    steps = bench.steps(200)
    table = Table(
        f"A ring of four live nodes on plaza at 10 Hz, {steps} steps a row",
        ("Scans come", "Installation", "CPU ms", "Median ms", "99th percentile ms", "GOSPA"),
        "CPU is a node's for a step, with all its threads. The other times are from a step's last "
        "scan to a node's tracks.",
    )
    ours = measure_cost(THIS, steps)
    theirs = measure_cost(bench.against, steps) if bench.against else {}
    for case, own in ours.items():
        table.add(case, "This", *(f"{1e3 * each:.1f}" for each in own[:3]), f"{own.gospa:.2f}")
        if other := theirs.get(case):
            table.add(
                "", "Other", *(f"{1e3 * each:.1f}" for each in other[:3]), f"{other.gospa:.2f}"
            )
            table.add("", "Ratio", *(f"{a / b:.0%}" for a, b in zip(own, other, strict=True)))
    return table
