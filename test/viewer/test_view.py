"""--view and --view-to, with the real Rerun."""

import collections
import json
import os
import signal
import socket
import subprocess
import time
from importlib.resources import files
from importlib.util import find_spec

import numpy as np
import pytest
from made_up_bags import dep_ros
from made_up_runs import UTM, network_of, scan_at, step_at

from dep_ros.base.errors import InputError
from dep_ros.cli.view import viewer_for
from dep_ros.interfaces.style import colour_of
from dep_ros.sensing.poses import setting_matrix
from dep_ros.viewer import courier, feed
from dep_ros.viewer.courier import RawCloud
from dep_ros.viewer.feed import Viewer
from dep_ros.viewer.process import keep_private


@pytest.fixture
def rerun(tmp_path, monkeypatch):
    for name in ("XDG_CACHE_HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    if find_spec("rerun_bindings") is None:
        pytest.skip("the extra `view` is not installed")
    keep_private(tmp_path / "home")
    import rerun

    return rerun


def rows_in(rerun, path):
    """Each entity's rows, in order of time."""
    rows = collections.defaultdict(list)
    for chunk in rerun.chunk.RrdReader(path).stream():
        if not chunk.is_static:
            rows[chunk.entity_path] += chunk.to_record_batch().to_pylist()
    return {entity: sorted(found, key=lambda row: row["time"]) for entity, found in rows.items()}


def save_a_car(path):
    """Far from the origin, on ground 2 m up, between two sensors."""
    x, y = np.mgrid[-9:9:0.25, -9:9:0.25].reshape(2, -1)
    ground = np.stack([x, y, np.full_like(x, -4)]).astype(np.float32)
    network = network_of(lines={"door": [[UTM[0], UTM[1] - 3], [UTM[0], UTM[1] + 3]]})
    with Viewer(network, window=False, file=path) as viewer:
        for step in range(6):
            viewer.show("a", RawCloud(step, ground, setting_matrix((*UTM, 6, 0, 0, 1)), False))
            viewer.show("b", scan_at(step, [UTM], origin=(UTM[0] + 5, UTM[1])))
            state, box = {7: (UTM[0] + step - 3.5, UTM[1], 1, 0)}, [(0, 4, 2, 1.5)]
            viewer.show("a", step_at(step, state, box, ("car",), neighbours=("b",)))
    return path


def test_the_file_holds_clouds_boxes_trails_sensors_links_and_counts(rerun, tmp_path):
    last = {name: rows[-1] for name, rows in rows_in(rerun, save_a_car(tmp_path / "a.rrd")).items()}
    box = last["/tracks/a/boxes"]
    assert box["Boxes3D:centers"] == [[1.5, 0, 2.75]]
    assert (box["Boxes3D:half_sizes"], box["Boxes3D:labels"]) == ([[2, 1, 0.75]], ["7 car"])
    assert len(*last["/tracks/a/trails"]["LineStrips3D:strips"]) == 6
    assert {z for _, _, z in last["/clouds/a"]["Points3D:positions"]} == {2}
    assert last["/sensors/a"]["Points3D:positions"] == [[0, 0, 6]]
    assert last["/links/a"]["LineStrips3D:strips"] == [[[0, 0, 6], [5, 0, 0]]]
    assert last["/places"]["LineStrips3D:labels"] == ["door: 1 forward, 0 back"]


def test_with_no_display_track_saves_every_step_of_the_view(rerun, tmp_path, capsys):
    dep_ros("simulate", "plaza", "--steps", 12, "--sensors", 2, "--out", tmp_path)
    network, out = tmp_path / "network.yaml", tmp_path / "out"
    dep_ros("track", tmp_path / "bag", "--network", network, "--out", out, "--view", "--no-report")
    assert f"no display, so the view goes to {out / 'view.rrd'}" in capsys.readouterr().err
    rows = rows_in(rerun, out / "view.rrd")
    assert (len(rows["/tracks/s2/boxes"]), len(rows["/clouds/s1"])) == (12, 12)
    with pytest.raises(InputError, match="needs a display"):
        viewer_for(network_of(), True, None)


def test_a_frozen_viewer_holds_nothing_up_and_its_backlog_is_bounded(
    rerun, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(courier, "_ROOM_FOR_POINTS", 2_000_000)
    cloud = RawCloud(0.0, np.ones((3, 20_000), np.float32), None, True)
    with Viewer(network_of(), window=False, file=tmp_path / "a.rrd") as viewer:
        os.kill(viewer._process.pid, signal.SIGSTOP)
        for step in range(100):
            viewer.show("a", cloud._replace(stamp=step))
            viewer.show("a", step_at(step, {}))
        os.kill(viewer._process.pid, signal.SIGCONT)
    rows = rows_in(rerun, tmp_path / "a.rrd")
    assert len(rows["/tracks/a/boxes"]) == 100
    assert len(rows["/clouds/a"]) < 15
    assert f"lacks {100 - len(rows['/clouds/a'])} clouds" in capsys.readouterr().err


def test_a_viewer_that_dies_is_only_a_warning(rerun, tmp_path, capsys):
    with Viewer(network_of(), window=False, file=tmp_path / "a.rrd") as viewer:
        viewer._process.kill()
        for step in range(1000):
            viewer.show("a", step_at(step, {}))
    assert "The tracks are not affected" in capsys.readouterr().err


def test_rerun_takes_our_settings_and_has_analytics_off(rerun):
    command = [files("rerun_cli") / "rerun", "analytics", "config"]
    assert json.loads(subprocess.check_output(command))["analytics_enabled"] is False


def test_a_file_that_cannot_be_saved_or_is_not_ours_is_refused(rerun, tmp_path):
    (tmp_path / "notes").write_text("mine")
    for name, words in {"notes": "not a Rerun file", "notes/a": "Can't save", ".": "Can't"}.items():
        with pytest.raises(InputError, match=words):
            viewer_for(network_of(), False, tmp_path / name)
    assert (tmp_path / "notes").read_text() == "mine"


def test_without_the_extra_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(feed, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="pip install 'rerun-sdk"):
        viewer_for(network_of(), True, None)


@pytest.mark.slow
def test_a_screenshot_shows_the_box_in_its_tracks_colour(rerun, tmp_path):
    """It needs Vulkan, as from Debian's mesa-vulkan-drivers."""
    from PIL import Image

    path, shot = save_a_car(tmp_path / "a.rrd"), tmp_path / "shot.png"
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    program = str(files("rerun_cli") / "rerun")
    options = {"headless": True, "port": port, "detach_process": False, "executable_path": program}
    with rerun.Viewer.spawn(**options) as viewer:
        viewer.open(str(path))
        for _ in range(10):
            time.sleep(2)
            viewer.save_screenshot(str(shot))
            pixels = np.asarray(Image.open(shot).convert("RGB")) / 255
            if (coloured := (abs(pixels - colour_of(7)).max(axis=2) < 0.05).sum()) > 200:
                break
    assert coloured > 200
