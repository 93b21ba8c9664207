"""truth.csv as people save it: the same truth, or a message that names the cause."""

import json
import math
import re

import pytest

from dep_ros.base.errors import InputError
from dep_ros.scoring.score_files import read_reference, read_truth, score_run

PLAIN = "time,id,x,y\n1000.5,1,-2.5,3\n1000.5,2,4,5.25\n1001,1,-2,3\n"
SEMICOLONS = PLAIN.replace(",", ";").replace(".", ",")
SAME = {
    "BOM and CRLF": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "decimal commas": ("sep=;\n" + SEMICOLONS).encode(),
    "grouped thousands": SEMICOLONS.replace("1000,5", "1.000,5").encode(),
    "aligned with spaces": PLAIN.replace(",", "   ").encode(),
    "a title that names the columns": ("Truth of time id x y\n\n" + PLAIN).encode(),
    "capitals and units": PLAIN.replace("time,id,x,y", "Time (s), ID, X [m], Y [m]").encode(),
    "comments and empty rows": (PLAIN + ",,,\n# the end, at last\n\n").encode(),
    "joined to itself": (PLAIN + PLAIN).encode(),
    "more columns": b"y,id,note,x,time\n3,1,caf\xe9,-2.5,1000.5\n5.25,2,,4,1000.5\n3,1,,-2,1001",
}


@pytest.mark.parametrize("data", SAME.values(), ids=SAME)
def test_the_same_truth(tmp_path, data):
    (tmp_path / "truth.csv").write_bytes(data)
    truth = read_truth(tmp_path / "truth.csv")
    assert truth.times.tolist() == [1000.5, 1000.5, 1001]
    assert truth.ids.tolist() == ["1", "2", "1"]
    assert truth.positions.tolist() == [[-2.5, 3], [4, 5.25], [-2, 3]]


@pytest.mark.parametrize(
    "row",
    [
        *("1001,2,,", "1001,2,NaN,nan", "1001,2,4,#N/A", "1001,2,NA,NA", "s,,m,m", "[s],-,[m],[m]"),
        *("Total,3,-0.5,11.25", "Total: 3 rows", "#N/A,2,4,5", ",,-0.5,11.25", ",Sum,-0.5,11.25"),
    ],
)
def test_a_row_with_no_position_is_skipped_and_counted(tmp_path, row):
    (tmp_path / "truth.csv").write_text(PLAIN.replace("y\n", f"y\n{row}\n") + row)
    reference = read_reference(tmp_path / "truth.csv")
    assert reference.truth.positions.tolist() == [[-2.5, 3], [4, 5.25], [-2, 3]]
    assert re.fullmatch("Skipped 2 rows .* lines 2, 6.", *reference.warnings)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("time,id,x,y\n", "no rows"),
        (PLAIN.replace(",y", ",north"), "no column y"),
        (PLAIN.replace(",y", ",y,x"), "two columns are named x"),
        (PLAIN.replace("-2.5", "l2.5"), "line 2: x is `l2.5`"),
        (PLAIN.replace("1001", "noon"), "line 4: time is `noon`"),
        (PLAIN.replace(",2,", ",,"), "line 3: id is empty"),
        (PLAIN + "1001.5,1,-1", "line 5: .* doesn't have the header's 4 cells"),
        (PLAIN.replace("5.25", "5,25"), "line 3: .* needs a decimal point"),
        ("time\tid\tx\ty\n1,000\t1\t2\t3\n", "time is `1,000`"),
        (PLAIN.replace("1001", "1000.5"), "line 4: object `1` is somewhere else .* line 2"),
    ],
)
def test_a_message_that_names_the_cause(tmp_path, text, message):
    (tmp_path / "truth.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_truth(tmp_path / "truth.csv")


@pytest.fixture
def run(tmp_path):
    """Two steps. Node a follows object 1 alone, a metre off, and node b reports nothing."""
    (tmp_path / "truth.csv").write_text(PLAIN)
    (tmp_path / "tracks.csv").write_text("time,node,id,x,y\n1000.5,a,7,-2.5,4\n1001,a,7,-2,4\n")
    summary = {"period": 0.5, "span": [1000.5, 1001], "nodes": {"a": {}, "b": {}}}
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    return tmp_path


def test_the_cutoff_is_the_options_then_the_files_then_the_papers(run):
    def gospas(cutoff=None):
        return [node.gospa for node in score_run(run, run / "truth.csv", cutoff).nodes.values()]

    assert gospas() == [13.5, 37.5]
    (run / "scoring.json").write_text('{"cutoff": 4}')
    assert gospas() == [2, 3]
    assert gospas(8) == [3, 6]


def test_boxes_and_classes_are_scored_where_both_files_have_them(run):
    assert math.isnan(score_run(run, run / "truth.csv").mean.length)
    header = "id,x,y,yaw,length,class\n"
    truth = f"time,{header}1001,1,0,0,0,5,Van\n1001,2,9,0,0,0.5,pedestrian\n1001,3,0,9,,,\n"
    tracks = "1001,a,1,0,0,3.124139,4.5,car\n1001,a,2,9,0,1,2,cyclist\n1001,a,3,0,9,1,9,car\n"
    (run / "truth.csv").write_text(truth)
    (run / "tracks.csv").write_text(f"time,node,{header}{tracks}")
    score = score_run(run, run / "truth.csv").mean
    assert (score.length, score.axis, score.classed) == pytest.approx((0.5, 1, 0.5), abs=1e-3)


def test_only_what_moves_in_the_wedge_counts(run):
    (run / "scoring.json").write_text('{"cutoff": 2, "wedge": [0.5, 3, 40], "parked": "ignore"}')
    (run / "ego.csv").write_text("time,x,y,yaw\n1001,5,0,1.5708\n")
    places = {"5,10": 1, "5,20": 0, "5,2": 1, "5,50": 1, "25,10": 1}
    rows = [f"1001,{n},{at},1.57,4,2,{moving}" for n, (at, moving) in enumerate(places.items())]
    (run / "truth.csv").write_text("\n".join(["time,id,x,y,yaw,length,width,moving", *rows]))
    rows = [f"1001,a,{n},{at}" for n, at in enumerate(["5,10.25", "5,22.5", "7.5,20", "5,-9"])]
    (run / "tracks.csv").write_text("\n".join(["time,node,id,x,y", *rows]))
    score = score_run(run, run / "truth.csv").nodes["a"]
    assert (score.localisation, score.missed, score.false_tracks) == (0.25, 0, 1)


def test_only_the_steps_that_the_run_covers_are_scored(run):
    (run / "truth.csv").write_text(PLAIN + "1001.5,1,-1.5,3\n")
    assert score_run(run, run / "truth.csv").times == [1000.5, 1001]


def test_another_trackers_file_is_scored_without_a_summary(run):
    (run / "summary.json").unlink()
    (run / "theirs.csv").write_text("time,node,id,x,y\n1001,a,7,-2,4\n")
    assert score_run(run / "theirs.csv", run / "truth.csv", 4).mean.gospa == 2.5


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("truth.csv", "time,id,x,y\n1000500,1,0,0\n", "in seconds on the scans' clock"),
        ("scoring.json", '{"cutof": 1}', "`cutof`"),
        ("scoring.json", '{"wedge": [1, 0, 9]}', "ego.csv"),
        ("scoring.json", '{"parked": "ignore"}', "no column `moving`"),
        ("scoring.json", "{", "scoring.json: Invalid JSON"),
        ("scoring.json", '{"box": [1, 1, 0, 0]}', "`box` is empty"),
        ("scoring.json", '{"span": [0, 1e12]}', "over 2,000,000 steps"),
    ],
)
def test_files_that_cannot_score_the_run(run, name, text, message):
    (run / name).write_text(text)
    with pytest.raises(InputError, match=message):
        score_run(run, run / "truth.csv")
