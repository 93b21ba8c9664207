"""The network file, as people really type and save it."""

import codecs

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from dep_ros.base.errors import InputError
from dep_ros.base.limits import MAX_NETWORK_FILE_BYTES, MAX_NODES
from dep_ros.config.network import dump_network, load_network, parse_network, with_changes

FILE = """\
frame: map
period: 0.5
rounds: 3
links: [[lidar, radar]]
motion:
  process_noise: 0.3  # m²/s³
sensors:
  lidar:
    topic: /lidar/points
    noise_std: 5.0
    clutter_density: 4.0e-06
    region: [-50.0, -50.0, 50.0, 50.0]
    pose: [0.2, 0.0, 1.57]
    remove_background: false
  radar:
    noise_std: 10.0
objects:
  - {position: [0.0, 1.0], position_std: 10.0, velocity_std: 5.0, object_rate: {radar: 2.0}}
"""


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "network.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_network(path)

    return load


def edited(old, new):
    assert old in FILE
    return FILE.replace(old, new)


def test_values_arrive_with_their_types(load):
    network = load(FILE)
    assert (network.frame, network.period, network.rounds) == ("map", 0.5, 3)
    assert network.links == (("lidar", "radar"),)
    assert network.sensors["lidar"].clutter_density == 4e-6
    assert network.sensors["lidar"].region == (-50, -50, 50, 50)
    assert network.sensors["lidar"].remove_background is False
    assert network.objects[0].object_rate == {"radar": 2.0}


SAME = {
    "bom": codecs.BOM_UTF8 + FILE.encode(),
    "crlf": edited("\n", "\r\n"),
    "cr": edited("\n", "\r"),
    "utf-16": FILE.encode("utf-16"),
    "utf-16 unmarked": FILE.encode("utf-16-le"),
    "utf-16 big-endian": FILE.encode("utf-16-be"),
    "utf-32": FILE.encode("utf-32"),
    "code page in a comment": FILE.encode("cp1252"),
    "tabs": edited("  ", "\t"),
    "tab after a colon": edited(": ", ":\t"),
    "hard spaces": edited(" ", "\u00a0"),
    "typeset minus": edited("-50", "−50"),
    "curly quotes": edited("map", "“map”"),
    "whole numbers": edited(".0,", ","),
    "exponent with no point": edited("4.0e-06", "4e-6"),
    "leading zero": edited("noise_std: 10.0", "noise_std: 010"),
    "quoted number": edited("0.5", "'0.5'"),
    "float for a count": edited("rounds: 3", "rounds: 3.0"),
    "no for false": edited("false", "no"),
    "slash on the frame": edited("map", "/map"),
    "document marks": f"---\n{FILE}...\n---\n",
    "empty group": FILE + "births:\n  # candidates: 8\n",
    "null": FILE + "horizon: null\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_other_spellings_mean_the_same(load, content):
    assert load(content) == load(FILE)


@pytest.mark.parametrize("name", ["no", "on", "y", "NULL_", "True", "e1"])
def test_names_that_yaml_takes_for_something_else_stay_names(load, name):
    network = load(edited("radar", name))
    assert list(network.sensors) == ["lidar", name]
    assert load(dump_network(network)) == network


def test_anchors_share_settings_and_own_keys_win(load):
    network = load(
        "period: 1\nsensors:\n  a: &lidar {noise_std: 2, max_range: 9}\n"
        "  b: {max_range: 5, <<: *lidar}\n  c: *lidar\n"
    )
    found = [(sensor.noise_std, sensor.max_range) for sensor in network.sensors.values()]
    assert found == [(2, 9), (2, 5), (2, 9)]


MISTAKES = [
    ("noise_std: 5.0", "noise_sdt: 5.0", ["line 10", "sensors.lidar.noise_sdt", "`noise_std`?"]),
    ("sensors:", "Sensor:", ["line 7", "`sensors`?"]),
    ("  process_noise", "process_noise", ["line 6", "under `motion`"]),
    ("rounds: 3", "sweps: 3", ["`sweeps`?", "under `sampler`"]),
    ("rounds: 3", "xyzzy: 3", ["xyzzy", "frame, period"]),
    ("    noise_std: 10.0\n", "", ["line 15", "sensors.radar.noise_std", "missing"]),
    ("period: 0.5\n", "", ["`period` is missing"]),
    ("period: 0.5", "period:", ["line 2", "has no value"]),
    ("period: 0.5", "period: 0", ["line 2", "`0`", "from 0.001 to 3600"]),
    ("period: 0.5", "period: 0,5", ["`0,5`", "decimal point"]),
    ("period: 0.5", "period: 500 ms", ["`500 ms`", "no unit"]),
    ("period: 0.5", "period: 1:30", ["`1:30`", "number"]),
    ("period: 0.5", "period: true", ["`true`", "number"]),
    ("period: 0.5", "period: nan", ["`nan`", "number"]),
    ("period: 0.5", "period: 1e999", ["`1e999`", "number"]),
    ("period: 0.5", "period: " + "9" * 5000, ["…", "number"]),
    ("period: 0.5", "period: 0.5#s", ["space before its #"]),
    ("period: 0.5", "period:0.5", ["line 2", "colon"]),
    ("rounds: 3", "rounds: 2.5", ["whole number"]),
    ("rounds: 3", "period: 1", ["line 3", "twice", "line 2"]),
    ("  radar:", "  lidar:", ["line 15", "`lidar` is given twice"]),
    ("rounds: 3", "method: depf", ["dep-hub", "`dep-f`?"]),
    ("rounds: 3", "round_deadline: 0.2", ["line 3", "at most 0.1"]),
    ("rounds: 3", "sampler: {sweeps: 10}", ["line 3", "sampler.burn_in", "below `sweeps`"]),
    ("rounds: 3", "births: {lifetime: 0.1}", ["births.lifetime", "period"]),
    ("rounds: 3", "births: 4", ["births", "group"]),
    ("[[lidar, radar]]", "rnig", ["line 4", "`ring`?"]),
    ("[[lidar, radar]]", "[[lidar, rader]]", ["line 4", "`rader`", "`radar`?"]),
    ("[[lidar, radar]]", "[lidar, radar]", ["[[a, b], [b, c]]"]),
    ("[[lidar, radar]]", "[[lidar, lidar]]", ["two different"]),
    ("[[lidar, radar]]", "[]\nmethod: dep-flood", ["no path from `lidar` to `radar`"]),
    ("[[lidar, radar]]", "[[lidar, radar]", ["from line 4", "brackets"]),
    ("  radar:", "  front-radar:", ["line 15", "ROS name", "`front_radar`"]),
    ("  radar:", "  2:", ["`sensor2`"]),
    ("  radar:\n    noise", "  radar:\n  noise", ["line 16", "Indent it under"]),
    ("  radar:", "\tradar:", ["line 15", "tab"]),
    ("frame: map", "frame: /", ["frame's name"]),
    ("frame: map", "frame: !env MAP", ["tag `!env`"]),
    ("frame: map", "frame: m\x07p", ["line 1", "control character"]),
    ("/lidar/points", "/lidar points", ["topic's name"]),
    ("false", "flase", ["line 14", "true or false"]),
    ("0.0, 1.57]", "1.57]", ["line 13", "[x, y, yaw] or [x, y, z, roll, pitch, yaw]"]),
    ("1.57", "90", ["yaw", "`90`", "radians"]),
    ("-50.0, -50.0, 50.0, 50.0", "-50, 50, -50, 50", ["line 12", "each min below its max"]),
    ("remove_background: false", "height: [2, 0.5]", ["low below high"]),
    ("remove_background: false", "field_of_view: [1, 1]", ["no width"]),
    ("remove_background: false", "max_range: .inf", ["leave the setting out"]),
    ("remove_background: false", "max_range: 5\n    min_range: 6", ["line 15", "`max_range`"]),
    ("{radar: 2.0}", "{rader: 2.0}", ["line 18", "objects.1.object_rate", "`radar`?"]),
    ("{radar: 2.0}", "{radar: -2}", ["`objects.1.object_rate.radar` is `-2`"]),
    ("position_std: 10.0", "position_std: 10,5", ["decimal point"]),
    ("{position:", "{time: 1620205606000000000, position:", ["seconds"]),
    ("[0.0, 1.0]", "[0.0, 1e300]", ["wrong y"]),
    ("  - {position", "  {position", ["objects", "dash"]),
    ("objects:\n  -", "objects: []\n#", ["Leave it out"]),
    ("objects:", "---\nobjects:", ["line 17", "second document"]),
]


@pytest.mark.parametrize(("old", "new", "words"), MISTAKES, ids=[m[1][:30] for m in MISTAKES])
def test_a_mistake_gets_one_line_with_its_cause_and_cure(load, old, new, words):
    with pytest.raises(InputError) as raised:
        load(edited(old, new))
    message = str(raised.value)
    assert "network.yaml" in message
    assert "\n" not in message
    assert [word for word in words if word not in message] == [], message


def test_several_mistakes_are_told_together_in_the_files_order(load):
    with pytest.raises(InputError, match=r"line 1: `seed`.*\n.*line 3: `period`"):
        load("seed: -1\n" + edited("0.5", "soon"))


def laughs(levels):
    lines = ["l0: &l0 [x, x, x, x, x, x, x, x, x]"]
    lines += [f"l{n}: &l{n} [{', '.join([f'*l{n - 1}'] * 9)}]" for n in range(1, levels)]
    return "\n".join(lines)


NOT_NETWORKS = {
    "empty": ("# nothing\n", "is empty"),
    "a table": ("time,id,x,y\n1,2,3,4\n", "not a network file"),
    "binary": (b"\x89MCAP0\r\n\x01\x15\0\0\0\0\0\0\0" + bytes(range(256)), "not text"),
    "code page in a value": (edited("map", "kåi").encode("cp1252"), "line 1.*UTF-8"),
    "huge": ("#" * (MAX_NETWORK_FILE_BYTES + 1), "limit"),
    "deep": ("a: " + "[" * 30 + "]" * 30, "Nesting"),
    "deeper than the parser allows": ("a: " + "[" * 100_000, "(?i)nesting"),
    "deep by aliases": (
        "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(50)),
        "Nesting",
    ),
    "aliases that multiply": (laughs(12), "aliases"),
    "an alias of itself": ("a: &a [*a]", "anchor"),
    "too many sensors": (
        "period: 1\nsensors:\n" + "".join(f" s{n}:\n" for n in range(MAX_NODES + 1)),
        "limit",
    ),
}


@pytest.mark.parametrize(("content", "words"), NOT_NETWORKS.values(), ids=NOT_NETWORKS)
def test_what_is_no_network_or_passes_a_limit_is_refused(load, content, words):
    with pytest.raises(InputError, match=words):
        load(content)


def test_a_wrong_path_is_named_with_the_nearest_file(load, tmp_path):
    load(FILE)
    with pytest.raises(InputError, match=r"no network file.*`network.yaml`\?"):
        load_network(tmp_path / "netwrok.yaml")
    with pytest.raises(InputError, match="folder"):
        load_network(tmp_path)


def test_a_dump_reads_back_and_holds_no_defaults(load):
    network = load(FILE)
    text = dump_network(network)
    assert load(text) == parse_network(yaml.safe_load(text)) == network
    assert "sweeps" not in text


def test_changes_are_checked(load):
    network = load(FILE)
    assert with_changes(network, rounds=7) == load(edited("rounds: 3", "rounds: 7"))
    with pytest.raises(InputError, match="`rounds` is `True`"):
        with_changes(network, rounds=True)


@given(
    st.integers(0, len(FILE)),
    st.integers(0, 12),
    st.text("\t\n :-[]{},&*!?|>'\"#<%.0e~\\", max_size=6) | st.text(max_size=3),
)
def test_any_slip_gives_an_input_error_or_a_network_that_reads_back(
    tmp_path_factory, start, length, typed
):
    path = tmp_path_factory.getbasetemp() / "slip.yaml"
    path.write_text(FILE[:start] + typed + FILE[start + length :], encoding="utf-8")
    try:
        network = load_network(path)
    except InputError as error:
        assert "slip.yaml" in str(error)
    else:
        path.write_text(dump_network(network), encoding="utf-8")
        assert load_network(path) == network
