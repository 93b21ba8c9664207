"""Every method behind one call."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import get_args

from dep_ros.base.errors import InputError
from dep_ros.base.health import Health
from dep_ros.base.text import quoted, suggest
from dep_ros.config.network import Network, node_settings, with_changes
from dep_ros.config.settings import LiveMethod
from dep_ros.offline.faults import NO_FAULTS, Faults
from dep_ros.offline.runner import run_network
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.scan import Scan

METHODS: tuple[str, ...] = (*get_args(LiveMethod), "c-gibbs", "deng-vt", "alone")


def run_method(
    method: str,
    network: Network,
    scans: Iterable[tuple[float, str, Scan]],
    *,
    rounds: int | None = None,
    faults: Faults = NO_FAULTS,
    healths: Mapping[str, Health] | None = None,
) -> Iterator[tuple[str, StepResult]]:
    """Each node's result at each step. Bad settings are refused now, before any scan is read.

    `rounds` replaces the network's, or deng-vt's 50.
    """
    check_method(method, network)
    if rounds is not None:
        network = with_changes(network, rounds=rounds)
    if healths is None:
        healths = {name: Health() for name in network.sensors}

    if method in get_args(LiveMethod):
        nodes = node_settings(with_changes(network, method=method))
        return run_network(nodes, scans, faults=faults, healths=healths)
    if method == "alone":
        nodes = node_settings(with_changes(network, method="dep-f", links=[]))
        return run_network(nodes, scans, faults=faults, healths=healths)

    if faults != NO_FAULTS:
        raise InputError(f"{method} assumes perfect links. Leave out loss and delay, or use dep-f.")
    from dep_ros.baselines.central_gibbs import run_central_gibbs
    from dep_ros.baselines.variational import ROUNDS, run_variational

    nodes = node_settings(with_changes(network, method="dep-f"))
    if method == "c-gibbs":
        return run_central_gibbs(nodes, scans, healths)
    return run_variational(nodes, scans, healths, rounds or ROUNDS)


def check_method(method: str, network: Network, choices: Sequence[str] = METHODS) -> None:
    """Refuse a method that doesn't exist, or that needs listed objects and has none."""
    if method not in choices:
        raise InputError(
            f"There is no method {quoted(method)}.{suggest(str(method), choices)} "
            f"Choose from {', '.join(choices)}."
        )
    if method not in (*get_args(LiveMethod), "alone") and not network.objects:
        raise InputError(
            f"{method} tracks only objects that are known to be there. List them under `objects` "
            "in the network file, or use dep-f, which finds its own."
        )
