"""Which of a network's sensors are fitted, and which stay put."""

from dataclasses import replace

from dep_ros.bags.bag import Bag
from dep_ros.base.errors import InputError
from dep_ros.base.text import listing, not_among
from dep_ros.survey.calibration.fitting import Progress, Result, calibrate
from dep_ros.survey.calibration.mounts import Mount, read_mount
from dep_ros.survey.calibration.writing import UNKNOWN
from dep_ros.survey.editing import NetworkText

_ADRIFT = "where it starts"  # in a draft's comment on a sensor that moves, with no pose to follow


def calibrate_all(
    bag: Bag, file: NetworkText, anchor: str | None, progress: Progress
) -> dict[str, Result]:
    """Fit every fixed sensor to the anchor, which by default is the first that has a pose."""
    network = file.network()
    if anchor is not None and anchor not in network.sensors:
        raise InputError(f"--anchor is {not_among(anchor, network.sensors, 'sensors')}")
    mounts = _fixed_mounts(bag, file)
    if anchor is not None and anchor not in mounts:
        raise InputError(f"--anchor is {anchor}, which moves. Name a fixed sensor.")
    if len(mounts) < 2:
        moving = [name for name in network.sensors if name not in mounts]
        why = f"the pose of {listing(moving)} changes" if moving else "the network has only one"
        raise InputError(f"Calibration fits two or more fixed sensors to each other, but {why}.")
    anchor = anchor or min(mounts, key=lambda name: mounts[name].given is None)
    return calibrate(bag, network, mounts, [anchor], progress)


def calibrate_unknown(bag: Bag, file: NetworkText, progress: Progress) -> dict[str, Result]:
    """Fit the sensors that a draft could not place to the fixed ones that it could."""
    if not (unknown := unknown_sensors(file)):
        return {}
    network = file.network()
    mounts = _fixed_mounts(bag, file)
    if len(unknown) == len(network.sensors):
        unknown = unknown[1:]
    held = [name for name in mounts if name not in unknown]
    return calibrate(bag, network, mounts, held, progress) if held else {}


def unknown_sensors(file: NetworkText) -> list[str]:
    """Those whose pose a draft has marked as not known."""
    return [n for n in file.network().sensors if UNKNOWN in file.comment("sensors", n, "pose")]


def _fixed_mounts(bag: Bag, file: NetworkText) -> dict[str, Mount]:
    network, unknown = file.network(), unknown_sensors(file)
    bag.check_topics(network)
    mounts = {name: read_mount(bag, network, name) for name in network.sensors}
    return {
        name: replace(mount, given=None) if name in unknown and not mount.is_placed else mount
        for name, mount in mounts.items()
        if not mount.moves and _ADRIFT not in file.comment("sensors", name, "pose")
    }
