"""`nskmp view` in a real browser."""

import io
import os
import re
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import Image

from nskmp_ros.cli.main import main
from test.control.rig import skill
from test.nodes.ros import Graph, Process, wait_until
from test.replay import bags
from test.viewer import browser

pytest.importorskip("viser")
pytest.importorskip("playwright")
needs_browser = pytest.mark.skipif(not browser.chromium(), reason="Chromium is not installed")


@pytest.fixture(scope="module")
def chromium():
    with browser.launched() as launched:
        yield launched


@contextmanager
def viewing(chromium, folder, *words, environment=os.environ):
    command = [sys.executable, "-m", "nskmp_ros", "view", "--port", "0", *words]
    process = Process(command, environment, folder / "view.log", 600)
    try:
        wait_until(lambda: "open http" in process.output or not process.running, "the page", 180)
        assert process.running, process.output
        url = re.search(r"http://127\.0\.0\.1:\d+", process.output)[0]
        with browser.opened(chromium, url, frame_rate=1) as page:
            yield page
            assert not page.errors
        assert process.stop() == 0 and "Traceback" not in process.output
    finally:
        process.close()


def pixels(page, is_wanted):
    """Return the columns and rows of the scene's pixels whose red, green and blue are wanted."""
    image = np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("RGB"), int)
    return np.argwhere(is_wanted(*image[:, :600].T))


def obstacle(red, green, blue):
    return (red > green + 60) & (blue > green + 15) & (red > blue + 25) & (red < 225)


def until(page, condition):
    wait_until(condition, lambda: page.inner_text("body"))


@needs_browser
def test_things_are_added_dragged_and_removed_and_names_stay_text(chromium, tmp_path):
    name = "<img src=x onerror=alert(1)>**{a}**.npz"
    skill("handovers").save(tmp_path / name)
    with viewing(chromium, tmp_path, tmp_path / name) as page:
        assert name in page.inner_text("body") and not page.query_selector("img[src=x]")
        assert page.inner_text("#state") == "following" and len(pixels(page, obstacle)) < 100
        page.get_by_role("button", name="Add a ball").click()
        until(page, lambda: len(pixels(page, obstacle)) > 300)
        page.get_by_role("button", name="Remove ball 1").click()
        until(page, lambda: len(pixels(page, obstacle)) < 100)
        # The blue arrow of the hand's gizmo points up. Its head is the highest thing of that blue.
        arrow = pixels(
            page, lambda r, g, b: (b > 200) & (g > r + 25) & (b > g + 25) & (r > 90) & (r < 150)
        )
        column, row = (arrow[arrow[:, 1].argmin()] + (0, 8)).tolist()
        page.mouse.move(column, row)
        page.mouse.down()
        page.mouse.move(column, 5, steps=3)
        page.mouse.up()
        until(page, lambda: page.inner_text("#state") == "holding: leader_out_of_range")
        assert "from its demonstrated path" in page.inner_text("#detail")


@pytest.mark.slow
@needs_browser
def test_with_no_arguments_it_shows_the_synthetic_handover_and_its_robot(chromium, tmp_path):
    pytest.importorskip("pinocchio")
    with viewing(chromium, tmp_path) as page:
        assert "a handover (synthetic)" in page.inner_text("body")
        until(
            page, lambda: len(pixels(page, lambda r, g, b: (r < 110) & (g < 110) & (b < 110))) > 200
        )
        assert len(pixels(page, lambda r, g, b: (r > 200) & (r > g + 50) & (g > b + 50))) > 100


@pytest.mark.slow
@needs_browser
def test_a_bag_is_played_with_a_slider(chromium, tmp_path):
    events = [
        each for each in bags.handover() if not 150 < each[0] < 250 or each[1] != "/leader/pose"
    ]
    bags.skill().save(file := tmp_path / "skill.npz")
    with viewing(chromium, tmp_path, file, bags.write(tmp_path / "bag", events)) as page:
        page.get_by_role("checkbox").uncheck()
        for time, state in (("2.3", "holding: leader_stale"), ("3.4", "following")):
            page.locator("input[inputmode]").fill(time)
            until(page, lambda: page.inner_text("#state") == state)  # noqa: B023
        assert len(pixels(page, obstacle)) > 300


@pytest.mark.slow
@needs_browser
def test_a_running_planner_is_watched_and_never_commanded(chromium, tmp_path):
    pytest.importorskip("nskmp_interfaces.msg")
    from test.nodes.planner.rig import Rig, along, ball

    skill("handovers").save(file := tmp_path / "skill.npz")
    with Graph(tmp_path) as graph:
        rig = Rig(
            graph, skill("handovers"), file, "left", leader_timeout=60.0, follower_timeout=60.0
        ).ready()
        with viewing(
            chromium, tmp_path, "--watch", "--namespace", "left", environment=graph.environment
        ) as page:
            rig.put(ball(along(rig.nominal, 0.5), 0.04), count=1)
            assert rig.trigger("pause").success
            until(page, lambda: page.inner_text("#state") == "holding: paused")
            until(page, lambda: len(pixels(page, obstacle)) > 300)
            published = graph.node.get_publisher_names_and_types_by_node("viewer", "/left")
            assert {name for name, _ in published} <= {"/parameter_events"}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["lost.npz"], "lost.npz"),
        (["--tip", "hand"], "needs --robot"),
        (["--port", "70000"], "--port"),
    ],
)
def test_bad_input_is_one_line(capsys, words, cause):
    assert main(["view", *words]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_a_bag_is_played_to_the_page(tmp_path, monkeypatch):
    from nskmp_ros.viewer.page import Page

    shown, show = [], Page.show

    def record(page, snapshot):
        show(page, snapshot)
        shown.append(snapshot)
        assert len(shown) < 1000
        if snapshot.obstacles and snapshot.tip[0] < bags.skill().positions()[30, 0]:
            raise KeyboardInterrupt

    monkeypatch.setattr(Page, "show", record)
    bags.skill().save(file := tmp_path / "skill.npz")
    bag = bags.write(tmp_path / "bag", bags.handover())
    assert main(["view", str(file), str(bag), "--port", "0"]) == 0
    assert shown[-1].state == "following" and shown[-1].hand is not None
