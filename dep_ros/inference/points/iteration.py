"""One iteration of expectation propagation for one scan: the paper's Algorithm 1, step 1."""

from typing import NamedTuple

from dep_ros.inference.jit import HAVE_NUMBA, kernel
from dep_ros.inference.points import gibbs, reference
from dep_ros.inference.points.births import Lattice, add_candidates, drop_twins
from dep_ros.inference.points.detections import weigh_detections
from dep_ros.inference.points.evidence import weigh
from dep_ros.inference.points.fusion import fuse
from dep_ros.inference.points.gating import Grid, gate
from dep_ros.inference.points.hot_spots import HotSpots, discount
from dep_ros.inference.points.origins import sum_origins
from dep_ros.inference.points.settling import have_settled
from dep_ros.inference.points.sites import update_sites
from dep_ros.inference.points.speeds import Radar, measure_speeds, weigh_speeds
from dep_ros.inference.points.visibility import Field, look
from dep_ros.inference.records import Floats, Records

sample_tilted = gibbs.sample_tilted if HAVE_NUMBA else reference.sample_tilted


class Likelihood(NamedTuple):
    """One scan and its sensor."""

    step: int
    lag: float  # seconds from the scan to its step's time
    grid: Grid
    field: Field
    reach: Floats
    clutter: float  # the uniform density
    hot_spots: HotSpots
    models: Floats  # rows of (Λ, noise variance): the sensor's, then each listed object's
    one_point_each: bool
    radar: Radar


class Tuning(NamedTuple):
    sweeps: int
    burn_in: int
    floor: float  # on the precision of all a step's sites together, relative to the prior's
    damping: float
    hopeless_below: float  # log odds
    end_below: float
    max_precision: float


@kernel
def iterate(
    prior: Records,
    sites: Records,
    own: int,
    was_sent: bool,
    scans: int,
    scan: Likelihood,
    last_scan: Records,
    last_round: Records,
    lattice: Lattice,
    tuning: Tuning,
    seed: int,
) -> tuple[Records, int, Records, Records]:
    """Returns the scan's new sites, how many are not flat, and its views and edges.

    The count is −1 if the sites are as good as those of the last round, which then still hold.

    `sites` are those of all the step's `scans`, of which the last `own` are this scan's.
    """
    # The cavity: the prior, with the step's candidates, times every site but this scan's.
    prior = add_candidates(prior, sites, scan.step, lattice)
    cavity = fuse(prior, sites[: len(sites) - own], lattice.cell_size)

    # Only the tracks in view, and the points near them, take part.
    views = look(
        prior,
        cavity,
        scan.lag,
        scan.field,
        scan.reach,
        scan.models,
        last_scan,
        last_round,
        tuning.hopeless_below,
    )
    drop_twins(views, scan.step, lattice.cell_size)
    edges = gate(views, scan.grid, scan.clutter)
    discount(edges, views, scan.clutter, scan.hot_spots)
    if scan.radar.variance:
        weigh_speeds(views, edges, cavity, scan.grid[0], scan.lag, scan.radar)

    # The tilted distribution: its moments, then its integral.
    if scan.one_point_each:
        weigh_detections(views, edges)
    else:
        in_doubt = sum_origins(views, edges)
        if len(in_doubt):
            sample_tilted(views, in_doubt, tuning.sweeps, tuning.burn_in, seed)
        weigh(views, edges)
    if scan.radar.variance:
        measure_speeds(views, edges, scan.grid[0], scan.radar)

    # The new site: the matched Gaussian over the cavity.
    floor = tuning.floor / scans
    new, shaped = update_sites(views, scan.lag, floor, tuning.damping, tuning.max_precision)
    if was_sent:
        before = fuse(cavity, sites[len(sites) - own :], lattice.cell_size)
        if have_settled(before, fuse(cavity, new, lattice.cell_size), tuning.end_below):
            shaped = -1
    return new, shaped, views, edges
