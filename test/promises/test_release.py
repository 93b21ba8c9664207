"""Programs written against release ab757d9, and what its users stored, keep working."""

import csv
import json
import re
import runpy
import shutil
from pathlib import Path

import pytest
import typer
import yaml
from rosbags.highlevel import AnyReader
from site_exchange import RELEASE

from dep_ros.cli.main import app
from dep_ros.config.network import load_network, node_settings, parse_network
from dep_ros.config.parameters import from_parameters
from dep_ros.interfaces.typestore import typestore
from dep_ros.report import write_report
from dep_ros.scoring.score_files import score_run

CHECKOUT = Path(__file__).resolve().parents[2]
STORED = RELEASE / "run"


def dep_ros(*arguments):
    assert not app([str(argument) for argument in arguments], standalone_mode=False)


def track(folder, out):
    dep_ros("track", folder / "bag", "--network", folder / "network.yaml", "--out", out, "--record")


@pytest.fixture(scope="module")
def rerun(tmp_path_factory):
    out = tmp_path_factory.mktemp("rerun")
    track(STORED, out)
    return out


@pytest.fixture
def stored_copy(tmp_path):
    return shutil.copytree(STORED, tmp_path / "run")


def flattened(values, prefix=""):
    for key, value in values.items():
        if isinstance(value, dict) and value:
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


@pytest.mark.parametrize("line", (RELEASE / "flags.txt").read_text().splitlines())
def test_every_command_keeps_its_flags(line):
    name, *flags = line.split()
    command = typer.main.get_command(app).commands[name]
    assert set(flags) <= {flag for parameter in command.params for flag in parameter.opts}


@pytest.mark.parametrize("name", sorted(path.name for path in RELEASE.glob("msg/*.msg")))
def test_no_released_message_changes(name):
    assert (CHECKOUT / "msg" / name).read_bytes() == (RELEASE / "msg" / name).read_bytes()


def test_the_api_example_runs(capsys):
    last = runpy.run_path(str(RELEASE / "api_example.py"))["last"]
    gospas = dict(re.findall(r"(\S+): GOSPA ([\d.]+)", capsys.readouterr().out))

    assert float(gospas["dep-f"]) < 1.05 * float(gospas["c-gibbs"]) < float(gospas["alone"])
    assert last.time == 10
    assert last.means.tolist() == [pytest.approx([10, 2, 1, 0], abs=0.2)]


@pytest.mark.parametrize(
    "name", ["networks/example.yaml", "networks/init.yaml", "run/network.yaml"]
)
def test_a_network_file_means_what_it_did(name):
    network = load_network(RELEASE / name)
    read = dict(flattened(network.model_dump(mode="json")))
    given = dict(flattened(yaml.safe_load((RELEASE / name).read_text())))

    assert given.items() <= read.items()
    assert [node.name for node in node_settings(network)] == list(network.sensors)


def test_the_parameter_file_means_what_it_did():
    values = yaml.safe_load((RELEASE / "node.yaml").read_text())["/**"]["ros__parameters"]
    given = dict(flattened(values))
    settings = from_parameters({"name": "door"} | given)
    assert given.items() <= dict(flattened(settings.model_dump(mode="json"))).items()


def test_defaults_are_those_of_the_release():
    stored = json.loads((STORED / "summary.json").read_text())["network"]
    today = load_network(STORED / "network.yaml")
    assert parse_network(stored).model_dump() == today.model_dump()


@pytest.mark.parametrize("name", ["tracks.csv", "steps.csv"])
def test_output_columns_keep_their_names_and_places(rerun, name):
    old, new = (
        list(csv.reader((folder / name).read_text().splitlines())) for folder in (STORED, rerun)
    )
    assert new[0][: len(old[0])] == old[0]
    assert {len(row) for row in new} == {len(new[0])}
    assert {tuple(row[:2]) for row in new} == {tuple(row[:2]) for row in old}


def test_the_summary_keeps_its_keys(rerun):
    old, new = (json.loads((folder / "summary.json").read_text()) for folder in (STORED, rerun))
    assert new["format_version"] == old["format_version"]
    assert old.keys() <= new.keys()
    assert old["nodes"]["s1"].keys() <= new["nodes"]["s1"].keys()


def test_the_stored_bag_tracks_as_well_as_it_did(rerun):
    old, new = (score_run(folder, STORED / "truth.csv").mean for folder in (STORED, rerun))
    assert old.recall > 0.9
    assert new.gospa <= 1.03 * old.gospa


def test_the_stored_folder_gives_a_report(stored_copy):
    page = write_report(stored_copy, stored_copy / "truth.csv").read_text()
    assert "GOSPA" in page
    assert "s2" in page


def test_the_stored_folder_is_known_as_ours_and_can_be_run_into_again(stored_copy):
    track(stored_copy, stored_copy)
    assert (stored_copy / "report.html").exists()
    assert (stored_copy / "truth.csv").read_bytes() == (STORED / "truth.csv").read_bytes()


def test_the_stored_recording_opens_whole_and_new_ones_keep_its_topics(rerun):
    with AnyReader([STORED / "recording"]) as old, AnyReader([rerun / "recording"]) as new:
        kinds = [{(each.topic, each.msgtype) for each in bag.connections} for bag in (old, new)]
        tracks = 0
        for connection, _, data in old.messages():
            message = typestore().deserialize_cdr(data, connection.msgtype)
            tracks += len(getattr(message, "tracks", ()))

    assert kinds[0] <= kinds[1]
    assert tracks == len((STORED / "tracks.csv").read_text().splitlines()) - 1
