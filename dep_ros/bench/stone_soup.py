"""Stone Soup's centralised trackers on our simulations. Importing this needs `stonesoup`."""

import math
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from itertools import count, groupby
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

from dep_ros.simulation.sensors import START_TIME, Simulation
from dep_ros.tracking.estimate import Estimate, StepResult

_EPOCH = datetime(2000, 1, 1)
_SWAP = [0, 2, 1, 3]  # between x, y, vx, vy and Stone Soup's x, vx, y, vy
_GATE_PROBABILITY = 0.999
_GATE = -2 * math.log(1 - _GATE_PROBABILITY)


class GnnSettings(NamedTuple):
    """What there is to tune in a GNN tracker with an M-of-N initiator."""

    gate: float  # Mahalanobis distance
    confirm_after: int  # detections
    delete_after: int  # steps without a detection
    noise_scale: float = 1.0  # times the network's process noise


def run_jpda(simulation: Simulation) -> Iterator[tuple[str, StepResult]]:
    """JPDA with EHM2 on the listed objects, updated with one sensor's scan after another."""
    network = simulation.network
    predictor, models = _predictor(network.motion.process_noise), _models(simulation)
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
    tracks = []
    for listed in network.objects or ():
        spread = np.diag([listed.position_std**2, listed.velocity_std**2] * 2)
        mean = np.array([*listed.position, *listed.velocity])[_SWAP]
        tracks.append(Track([GaussianState(mean, spread, _when(START_TIME))]))

    for time, scans in groupby(simulation.scans, key=lambda item: item[0]):
        when = _when(time)
        for _, name, scan in scans:
            predictions = [predictor.predict(track.state, timestamp=when) for track in tracks]
            near = scan.points[_gated(scan.points, predictions, models[name].covar())]
            found = associators[name].associate(tracks, _detections(near, when, models[name]), when)
            for track in tracks:
                track.append(_merged(found[track], updater, when))
        yield from _reported(simulation, time, dict(enumerate(tracks)))


def run_gnn(simulation: Simulation, settings: GnnSettings) -> Iterator[tuple[str, StepResult]]:
    """Global nearest neighbour, updated with one sensor's scan after another."""
    network = simulation.network
    predictor = _predictor(network.motion.process_noise * settings.noise_scale)
    models, updater = _models(simulation), KalmanUpdater(None)
    associator = GNNWith2DAssignment(
        DistanceHypothesiser(predictor, updater, Mahalanobis(), missed_distance=settings.gate)
    )
    deleter = UpdateTimeDeleter(timedelta(seconds=(settings.delete_after - 0.5) * network.period))
    initiator = MultiMeasurementInitiator(
        GaussianState(np.zeros(4), np.diag([0, 1, 0, 1]) * network.motion.speed_std**2),
        measurement_model=next(iter(models.values())),
        deleter=UpdateTimeDeleter(timedelta(seconds=1.5 * network.period)),
        data_associator=associator,
        updater=updater,
        min_points=settings.confirm_after,
    )
    tracks: dict[int, Track] = {}
    ids = count()
    for time, scans in groupby(simulation.scans, key=lambda item: item[0]):
        when = _when(time)
        for _, name, scan in scans:
            detections = _detections(scan.points, when, models[name])
            found = associator.associate(set(tracks.values()), detections, when)
            for track, choice in found.items():
                track.append(updater.update(choice) if choice else choice.prediction)
            unused = detections - {choice.measurement for choice in found.values()}
            tracks |= {next(ids): track for track in initiator.initiate(unused, when)}
        ended = deleter.delete_tracks(set(tracks.values()))
        tracks = {key: track for key, track in tracks.items() if track not in ended}
        yield from _reported(simulation, time, tracks)


def _when(time: float) -> datetime:
    return _EPOCH + timedelta(seconds=time)


def _predictor(process_noise: float) -> Any:
    return KalmanPredictor(
        CombinedLinearGaussianTransitionModel([ConstantVelocity(process_noise)] * 2)
    )


def _models(simulation: Simulation) -> dict[str, Any]:
    return {
        name: LinearGaussian(4, (0, 2), sensor.noise_std**2 * np.eye(2))
        for name, sensor in simulation.network.sensors.items()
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


def _reported(
    simulation: Simulation, time: float, tracks: Mapping[int, Any]
) -> Iterator[tuple[str, StepResult]]:
    means = np.array([track.state_vector for track in tracks.values()], float).reshape(-1, 4)
    spreads = np.array([track.covar for track in tracks.values()], float).reshape(-1, 4, 4)
    estimate = Estimate(
        time,
        np.array(list(tracks), np.int64),
        means[:, _SWAP],
        spreads[:, _SWAP][:, :, _SWAP],
        np.ones(len(tracks)),
    )
    for name in simulation.network.sensors:
        yield name, StepResult(estimate)
