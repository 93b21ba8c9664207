"""report.html, in a real browser."""

import csv
import math
import shutil

import numpy as np
import pytest
from made_up_runs import LONG_ID, UTM, network_of, scan_at, step_at

from dep_ros.base.health import Health
from dep_ros.interfaces.style import colour_of, label_of
from dep_ros.output.run_output import RunOutput
from dep_ros.report import write_report

MARKUP = "</script><img src=x onerror=\"document.title='ran'\"><!-- $data & <b>"
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    path = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if path is None:
        pytest.skip("no Chromium on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def show(browser):
    """Opens a report offline, and fails the test if the page errs or asks for another file."""
    context = browser.new_context(offline=True, viewport={"width": 1400, "height": 900})
    page, troubles = context.new_page(), []
    page.on("pageerror", troubles.append)
    page.on("console", lambda line: line.type == "error" and troubles.append(line.text))
    page.on("request", lambda ask: ask.url.endswith("/report.html") or troubles.append(ask.url))

    def show(report, wait_for="#charts .main-svg"):
        page.goto(report.as_uri())
        page.wait_for_selector(wait_for)
        return page

    yield show
    context.close()
    assert troubles == []


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """In UTM, an object goes east at 1 m/s for 20 steps. Node b has it 0.4 m too far north, has a
    false track too, and dies after step 15."""
    out = tmp_path_factory.mktemp("run")
    healths = {"a": Health(scans=20), "b": Health()}
    healths["b"].drop("late scan", 1234, MARKUP)
    with (
        RunOutput(out, network_of(frame=MARKUP), healths) as output,
        (out / "truth.csv").open("w", newline="") as file,
    ):
        truth = csv.writer(file)
        truth.writerow(["time", "id", "x", "y"])
        for step in range(1, 21):
            time, x, y = step / 2, UTM[0] + step / 2, UTM[1]
            truth.writerow([time, MARKUP, x, y])
            output.add_scan("a", scan_at(time, [(x, y - 2)], origin=(UTM[0], y - 3), max_range=9.0))
            cost = {"neighbours": ("b",) * (step <= 15), "bytes_sent": 2500, "seconds": 0.004}
            output.add_step("a", step_at(time, {LONG_ID: (x, y, 1, 0)}, **cost))
            if step <= 15:
                states = {7: (UTM[0], y + 3, 0, 0), LONG_ID: (x, y + 0.4, 1, 0)}
                output.add_step("b", step_at(time, states, neighbours=("a",)))
    return write_report(out, out / "truth.csv", cutoff=2.0)


def seek(page, frame):
    page.fill("#time", str(frame))


def listed(page):
    return [row.split("\t") for row in page.locator("#tracks tr").all_inner_texts()]


def readings(page):
    return dict(text.split("\n") for text in page.locator("#charts h2").all_inner_texts())


def colour_at(page, x, y):
    """The canvas's pixel at a place, found through Plotly's own axes."""
    return page.evaluate(
        """([x, y]) => {
            const { xaxis, yaxis } = document.getElementById("axes")._fullLayout;
            const pixel = [xaxis._offset + xaxis.l2p(x), yaxis._offset + yaxis.l2p(y)];
            const pen = document.getElementById("drawing").getContext("2d");
            return [...pen.getImageData(...pixel, 1, 1).data];
        }""",
        [x, y],
    )


def painted(track_id):
    return [round(255 * part) for part in colour_of(track_id)] + [255]


def test_the_slider_and_the_choice_of_node_drive_the_whole_page(show, report):
    page = show(report)
    seek(page, 3)
    assert listed(page) == [[label_of(LONG_ID), "569002.0", "7035000.0", "1.0", "0.75"]]
    assert colour_at(page, UTM[0] + 2, UTM[1]) == painted(LONG_ID)
    assert colour_at(page, UTM[0] + 2, UTM[1] - 2)[3] > 100  # the scan's point
    assert colour_at(page, UTM[0], UTM[1] + 3)[3] == 0
    assert readings(page) == {
        "GOSPA": "0 m",
        "Objects": "1",
        "Disagreement: ids": "1",
        "Disagreement: position": "0.2 m",
        "Step time": "4 ms",
        "Traffic": "2.5 kB",
    }
    assert page.locator("#graph line").count() == 1

    page.select_option("#node", "b")
    assert colour_at(page, UTM[0], UTM[1] + 3) == painted(7)
    assert (readings(page)["GOSPA"], readings(page)["Objects"]) == ("1.4 m", "2")
    page.uncheck("#layers [name=tracks]")
    assert colour_at(page, UTM[0], UTM[1] + 3) != painted(7)

    seek(page, 17)
    assert (listed(page), readings(page)["Objects"]) == ([], "–")
    assert page.locator("#graph line").count() == 0
    assert page.locator("#graph .silent").count() == 1


def test_the_drawing_follows_the_axes_and_play_runs_to_the_end(show, report):
    page = show(report)
    place = (UTM[0] + 5.5, UTM[1])

    def settled_range(differing_from):
        span = "String(document.getElementById('axes').layout.xaxis.range)"
        page.wait_for_function(f"old => {span} !== old", arg=differing_from)
        assert colour_at(page, *place) == painted(LONG_ID)
        return page.evaluate(span)

    fitted = settled_range("")
    page.mouse.move(500, 500)
    page.mouse.down()
    page.mouse.move(600, 450, steps=3)
    page.mouse.up()
    panned = settled_range(fitted)
    page.click("#fit")
    settled_range(panned)

    page.select_option("#speed", "16")
    page.click("#play")
    page.wait_for_selector("#play:text('Play')")
    assert page.input_value("#time") == "19"


def test_figures_and_drops_are_told_and_users_text_stays_text(show, report):
    page = show(report)
    # a is exact; b has 15 steps of 0.4 m and a false track, and misses the object for 5.
    assert f"{(15 * 1.4 + 5 * 1) / 20 / 2:g} m" in page.inner_text("#figures")
    assert "b\tlate scan\t1,234\tIt came after its step" in page.inner_text("#dropped")
    assert MARKUP in page.inner_text("#warnings")
    assert MARKUP in page.inner_text("#facts")
    assert page.title() == "dep_ros run report"
    assert page.locator("img, b").count() == 0


def test_boxes_classes_and_counts_are_shown_and_their_names_stay_text(show, tmp_path):
    zone, line = "=" + MARKUP[:20] + "><b>", "door"
    places = {"zones": {zone: [[0, -3], [4, -3], [4, 3], [0, 3]]}, "lines": {line: [2, -3, 2, 3]}}
    with RunOutput(tmp_path, network_of("a", **places), {}) as output:
        for step in range(1, 16):
            states, box = {7: (step - 6.5, 0, 2, 0)}, [(math.pi / 2, 4, 1, 1.5)]
            output.add_step("a", step_at(step / 2, states, box, (MARKUP,)))
    page = show(write_report(tmp_path))
    seek(page, 7)
    assert listed(page)[0][:3] == ["7", MARKUP, "1.50"]
    assert colour_at(page, 1.3, -1.7)[:3] == pytest.approx(painted(7)[:3], abs=4)
    assert colour_at(page, 0.6, -1.7)[3] == 0
    assert readings(page)[f"Inside: {zone}"] == "1"
    tables = page.inner_text("#places")
    assert f"{zone}\t{MARKUP}\t1\t1\t2.0" in tables
    assert "door\tall\t1\t0" in tables
    assert page.locator("img, b").count() == 0


def test_a_run_with_no_tracks_or_no_steps_says_so(show, tmp_path):
    with RunOutput(tmp_path, network_of("a"), {}) as output:
        output.add_step("a", step_at(0.5, {}))
    page = show(write_report(tmp_path))
    assert "No frame has a track" in page.inner_text("body > .note")
    assert readings(page)["Objects"] == "0"
    assert "GOSPA" not in readings(page)

    with RunOutput(tmp_path, network_of("a"), {}) as output:
        output.add_scan("a", scan_at(0.5))
        output.mark_interrupted()
    (tmp_path / "truth.csv").write_text("time,id,x,y\n1,1,0,0\n")
    page = show(write_report(tmp_path, tmp_path / "truth.csv"), wait_for="#dropped")
    assert "interrupted" in page.inner_text("body")
    assert "No node finished a step" in page.inner_text("body")
    assert page.is_hidden("#player")


def test_clocks_that_loop_and_leap_and_a_truth_from_another_day(show, tmp_path):
    with RunOutput(tmp_path, network_of("a"), {}) as output:
        for lap, time in enumerate([1, 1.5, 1, 1.5, 3e7]):
            output.add_step("a", step_at(time, {lap: (0, 0, 0, 0)}))
    (tmp_path / "truth.csv").write_text("time,id,x,y\n9e8,1,0,0\n")
    page = show(write_report(tmp_path, tmp_path / "truth.csv"))
    assert "Time went back" in page.inner_text("body")
    assert "Not scored" in page.inner_text("body")
    seek(page, 0)
    assert listed(page)[0][0] == "2"
    seek(page, 2)
    assert page.inner_text("#stamp") == "30000000.000"
    assert float(page.inner_text("#clock").split()[0]) < 60


@pytest.mark.parametrize(
    ("names", "period"), [("a", 0.5), pytest.param("abcde", 0.1, marks=pytest.mark.slow)]
)
def test_an_hour_is_thinned_to_a_small_page(show, tmp_path, names, period):
    points = np.random.default_rng(0).uniform(-20, 20, (1000, 2))
    with RunOutput(tmp_path, network_of(names, period=period), {}) as output:
        for step in range(1, round(3600 / period) + 1):
            turn = step * period / 60
            states = {n: (n * math.cos(turn), n * math.sin(turn), 0, 0) for n in range(1, 11)}
            for name in names:
                output.add_scan(name, scan_at(step * period, points))
                output.add_step(name, step_at(step * period, states))
    report = write_report(tmp_path)
    assert report.stat().st_size < 20e6
    page = show(report)
    seek(page, page.get_attribute("#time", "max"))
    assert page.inner_text("#stamp") == "3600.000"
    assert colour_at(page, *states[10][:2]) == painted(10)
    assert "one step in" in page.inner_text("#stage")
