"""Stone Soup's centralised trackers on our scans. Importing this needs `stonesoup`."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.dataassociator.probability import JPDAwithEHM2
from stonesoup.deleter.time import UpdateTimeDeleter
from stonesoup.functions import gm_reduce_single
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.hypothesiser.probability import PDAHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.array import StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.types.update import GaussianStateUpdate
from stonesoup.updater.kalman import KalmanUpdater

from dep_ros.config.network import Network
from dep_ros.simulation.sensors import Simulation
from dep_ros.tracking.estimate import Estimate, StepResult
from dep_ros.tracking.scan import Scan
from dep_ros.tracking.steps import step_of

Scans = Sequence[tuple[float, str, Scan]]
Results = Iterator[tuple[str, StepResult]]

_EPOCH = datetime(2000, 1, 1)
_SWAP = [0, 2, 1, 3]  # between x, y, vx, vy and Stone Soup's x, vx, y, vy
_GATE_PROBABILITY = 0.999
_GATE = -2 * math.log(1 - _GATE_PROBABILITY)


class GnnSettings(NamedTuple):
    """What there is to tune in a GNN tracker with an M-of-N initiator."""

    gate: float  # Mahalanobis distance
    confirm_after: int  # detections
    delete_after: int  # scans of the slowest sensor without a detection
    noise_scale: float = 1.0  # times the network's process noise


def run_jpda(simulation: Simulation) -> Results:
    """`track_jpda` on a simulation."""
    return track_jpda(simulation.network, simulation.scans)


def run_gnn(simulation: Simulation, settings: GnnSettings) -> Results:
    """`track_gnn` on a simulation."""
    return track_gnn(simulation.network, simulation.scans, settings)


def track_jpda(network: Network, all_scans: Scans) -> Results:
    """JPDA with EHM2 on the listed objects, updated with one sensor's scan after another."""
    predictor, models = _predictor(network.motion.process_noise), _models(network)
    updater = KalmanUpdater(None)
    associators = {
        name: JPDAwithEHM2(
            PDAHypothesiser(
                predictor,
                updater,
                clutter_spatial_density=sensor.clutter_density,
                prob_detect=1 - math.exp(-(sensor.object_rate or 0.0)),
                prob_gate=_GATE_PROBABILITY,
            )
        )
        for name, sensor in network.sensors.items()
    }
    tracks, steps = [], _by_step(network, all_scans)
    for listed in network.objects or ():
        spread = np.diag([listed.position_std**2, listed.velocity_std**2] * 2)
        mean = np.array([*listed.position, *listed.velocity])[_SWAP]
        start = steps[0][0] - network.period if listed.time is None else listed.time
        tracks.append(Track([GaussianState(mean, spread, _when(start))]))

    for time, scans in steps:
        for name, scan in scans:
            when = _when(scan.stamp)
            predictions = [predictor.predict(track.state, timestamp=when) for track in tracks]
            near = scan.points[_gated(scan.points, predictions, models[name].covar())]
            found = associators[name].associate(tracks, _detections(near, when, models[name]), when)
            for track in tracks:
                track.append(_merged(found[track], updater, when))
        yield from _reported(network, time, dict(enumerate(tracks)))


def track_gnn(network: Network, all_scans: Scans, settings: GnnSettings) -> Results:
    """Global nearest neighbour, updated with one sensor's scan after another."""
    stamps = [[scan.stamp for _, node, scan in all_scans if node == n] for n in network.sensors]
    interval = max([network.period, *(np.median(np.diff(own)) for own in stamps if len(own) > 1)])
    predictor = _predictor(network.motion.process_noise * settings.noise_scale)
    models, updater = _models(network), KalmanUpdater(None)
    associator = GNNWith2DAssignment(
        DistanceHypothesiser(predictor, updater, Mahalanobis(), missed_distance=settings.gate)
    )
    deleter = UpdateTimeDeleter(timedelta(seconds=(settings.delete_after - 0.5) * interval))
    initiator = MultiMeasurementInitiator(
        GaussianState(np.zeros(4), np.diag([0, 1, 0, 1]) * network.motion.speed_std**2),
        measurement_model=next(iter(models.values())),
        deleter=UpdateTimeDeleter(timedelta(seconds=1.5 * interval)),
        data_associator=associator,
        updater=updater,
        min_points=settings.confirm_after,
    )
    tracks: dict[int, Track] = {}
    ids = count()
    for time, scans in _by_step(network, all_scans):
        for name, scan in scans:
            when = _when(scan.stamp)
            detections = _detections(scan.points, when, models[name])
            found = associator.associate(set(tracks.values()), detections, when)
            for track, choice in found.items():
                track.append(updater.update(choice) if choice else choice.prediction)
            unused = detections - {choice.measurement for choice in found.values()}
            tracks |= {next(ids): track for track in initiator.initiate(unused, when)}
        ended = deleter.delete_tracks(set(tracks.values()))
        tracks = {key: track for key, track in tracks.items() if track not in ended}
        yield from _reported(network, time, tracks)


def _by_step(network: Network, scans: Scans) -> list[tuple[float, list[tuple[str, Scan]]]]:
    """Each step's time and scans, in the order of their stamps: none is ever late."""
    steps: dict[int, list[tuple[str, Scan]]] = defaultdict(list)
    for _, name, scan in sorted(scans, key=lambda item: item[2].stamp):
        steps[step_of(scan.stamp, network.period)].append((name, scan))
    numbers = range(min(steps, default=1), max(steps, default=0) + 1)
    return [(step * network.period, steps[step]) for step in numbers]


def _when(time: float) -> datetime:
    return _EPOCH + timedelta(seconds=time)


def _predictor(process_noise: float) -> Any:
    return KalmanPredictor(
        CombinedLinearGaussianTransitionModel([ConstantVelocity(process_noise)] * 2)
    )


def _models(network: Network) -> dict[str, Any]:
    return {
        name: LinearGaussian(4, (0, 2), sensor.noise_std**2 * np.eye(2))
        for name, sensor in network.sensors.items()
    }


def _gated(points: NDArray[np.float64], predictions: list[Any], noise: Any) -> NDArray[np.bool_]:
    """Stone Soup builds objects for every point and track, so it is spared the hopeless points."""
    means = np.array([p.state_vector[::2, 0] for p in predictions], float)
    spreads = np.array([p.covar[::2, ::2] + noise for p in predictions], float)
    offsets = points - means[:, None]
    distances = ((offsets @ np.linalg.inv(spreads)) * offsets).sum(axis=2)
    return np.asarray((distances <= _GATE).any(axis=0))


def _detections(points: NDArray[np.float64], when: datetime, model: Any) -> set[Any]:
    return {Detection(point, timestamp=when, measurement_model=model) for point in points}


def _merged(hypotheses: Any, updater: Any, when: datetime) -> Any:
    states = [updater.update(choice) if choice else choice.prediction for choice in hypotheses]
    mean, covariance = gm_reduce_single(
        StateVectors([state.state_vector for state in states]),
        np.stack([state.covar for state in states], axis=2),
        np.array([float(choice.probability) for choice in hypotheses]),
    )
    return GaussianStateUpdate(mean, covariance, hypotheses, when)


def _reported(network: Network, time: float, tracks: Mapping[int, Any]) -> Results:
    means = np.array([track.state_vector for track in tracks.values()], float).reshape(-1, 4)
    spreads = np.array([track.covar for track in tracks.values()], float).reshape(-1, 4, 4)
    ages = [(_when(time) - track.timestamp).total_seconds() for track in tracks.values()]
    means[:, ::2] += means[:, 1::2] * np.array(ages).reshape(-1, 1)
    estimate = Estimate(
        time,
        np.array(list(tracks), np.int64),
        means[:, _SWAP],
        spreads[:, _SWAP][:, :, _SWAP],
        np.ones(len(tracks)),
    )
    for name in network.sensors:
        yield name, StepResult(estimate)
