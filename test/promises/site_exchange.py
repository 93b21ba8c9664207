"""The scene behind ab757d9/sites.bin, which holds all that the release's node `a` sent in it."""

import struct
from pathlib import Path

import numpy as np

RELEASE = Path(__file__).parent / "ab757d9"
STEPS, FIRST_STEP, PERIOD = 12, 2000, 0.5
_SENSOR = {"noise_std": 0.2, "object_rate": 4, "clutter_density": 0.01, "max_range": 8}
NETWORK = {
    "period": PERIOD,
    "rounds": 2,
    "motion": {"process_noise": 0.05},
    "sensors": {"a": _SENSOR | {"pose": [0, 0, 0]}, "b": _SENSOR | {"pose": [100, 0, 0]}},
}


def objects_at(time):
    """Two objects that only `a` sees."""
    elapsed = time - FIRST_STEP * PERIOD
    return np.array([[elapsed - 3, 2], [1, -1 - 0.5 * elapsed]])


def scans_of_a():
    rng = np.random.default_rng(0)
    times = (FIRST_STEP + 1 + np.arange(STEPS)) * PERIOD
    return [(t, rng.normal(np.repeat(objects_at(t), 4, axis=0), 0.2)) for t in times.tolist()]


def released_messages():
    """Serialised SiteArrays, each stored behind its length."""
    data, messages = (RELEASE / "sites.bin").read_bytes(), []
    while data:
        (size,) = struct.unpack_from("<I", data)
        messages.append(data[4 : 4 + size])
        data = data[4 + size :]
    return messages
