"""`nskmp view` in a real browser."""

import io
import os
import re
import signal
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import binary_erosion

from nskmp_ros.cli.main import main
from nskmp_ros.recordings.bags.bag import open_bag
from nskmp_ros.tasks import load_task
from test.control.rig import skill
from test.nodes.ros import Graph, Process, wait_until
from test.taught import pick_task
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
    process = Process(command, environment, folder / "view.log", 1200)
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


def mask(page, is_wanted):
    """Return which of the scene's pixels have a red, green and blue that are wanted, by x and y."""
    image = np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("RGB"), int)
    return is_wanted(*image[:, :570].T)


def blobs(page, is_wanted, width):
    """Return the pixels that are in the middle of a square of wanted ones, as no line's are."""
    return np.argwhere(binary_erosion(mask(page, is_wanted), np.ones((width, width))))


def has_obstacle(page):
    return len(blobs(page, lambda r, g, b: (r > g + 60) & (b > g + 15) & (r > b + 25), 9)) > 0


def has_arm(page):
    return len(blobs(page, lambda r, g, b: (r < 110) & (g < 110) & (b < 110), 4)) > 20


def until(page, condition):
    wait_until(condition, lambda: page.inner_text("body"), 300)


def says(page, selector, text):
    until(page, lambda: text in page.inner_text(selector))


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def drag(page, start, end):
    page.mouse.move(*map(int, start))
    page.mouse.down()
    page.mouse.move(*map(int, end), steps=4)
    page.mouse.up()


def keep(page, folder, name):
    """Leave a screenshot beside the test's other files, for a person to look at."""
    page.screenshot(path=folder / f"{name}.png")


@needs_browser
def test_things_are_added_dragged_and_removed_and_names_stay_text(chromium, tmp_path):
    name = "<img src=x onerror=alert(1)>**{a}**.npz"
    skill("handovers").save(tmp_path / name)
    with viewing(chromium, tmp_path, tmp_path / name) as page:
        assert name in page.inner_text("body") and not page.query_selector("img[src=x]")
        says(page, "#notes", "No arm is drawn")
        assert not has_obstacle(page)
        press(page, "Ball")
        until(page, lambda: has_obstacle(page))
        keep(page, tmp_path, "tip")
        press(page, "Remove ball 1")
        until(page, lambda: not has_obstacle(page))
        # The hand's blue arrow points up. Its head is the highest solid thing of that blue.
        arrow = blobs(page, lambda r, g, b: (b > 220) & (r < 100) & (g > 100) & (g < 170), 3)
        head = arrow[arrow[:, 1].argmin()]
        drag(page, head, (head[0], 5))
        says(page, "#state", "holding: leader_out_of_range")
        assert "The hand is too far" in page.inner_text("#heading")
        assert "leader" not in page.inner_text("#detail")
        press(page, "Reset")
        until(page, lambda: "holding" not in page.inner_text("#state"))


@pytest.mark.slow
@needs_browser
def test_the_built_in_handover_ends_well_and_the_pick_is_corrected_and_saved(chromium, tmp_path):
    pytest.importorskip("pinocchio")
    with viewing(chromium, tmp_path) as page:
        says(page, "#heading", "Waiting for the hand")
        assert "5 synthetic demonstrations" in page.inner_text("body")
        until(page, lambda: has_arm(page))
        keep(page, tmp_path, "handover")
        press(page, "Move the hand")
        says(page, "#detail", "The robot has the baton")
        keep(page, tmp_path, "handed_over")

        page.get_by_role("textbox").or_(page.get_by_role("combobox")).first.click()
        page.get_by_role("option", name="Pick and place").click()
        says(page, "#steps", "1. carry part to bin")

        def points():
            return blobs(page, lambda r, g, b: (b > r + 90) & (b > g + 25), 6)

        until(page, lambda: has_arm(page) and len(points()))
        keep(page, tmp_path, "pick")
        found = points()
        point = found[np.abs(found[:, 0] - 300).argmin()]
        drag(page, point, point - (0, 40))
        says(page, "#notes", "was corrected by")
        with page.expect_download() as download:
            press(page, "Save")
        assert download.value.suggested_filename == "pick-and-place-corrected.npz"
        paths = (
            task.predict(task.first_layout, task.first_start)[:, :3]
            for task in (load_task(download.value.path()), pick_task())
        )
        assert 0.03 < np.subtract(*paths)[:, 2].max() < 0.2
        press(page, "Run")
        says(page, "#heading", "Done")
        assert page.inner_text("#steps").count("✓") == 3
        keep(page, tmp_path, "picked")


@pytest.mark.slow
@needs_browser
def test_a_recording_of_the_demo_shows_its_grasp_and_goes_to_a_typed_time(chromium, tmp_path):
    pytest.importorskip("pinocchio")
    pytest.importorskip("nskmp_interfaces.msg")
    bag = tmp_path / "run"
    with Graph(tmp_path) as graph:
        words = ("demo", "--record", bag, "--picture", tmp_path / "demo.png")
        demo = graph.spawn(sys.executable, "-m", "nskmp_ros", *words, lifetime=900.0)
        wait_until(lambda: not demo.running, lambda: demo.output, 900)
    with open_bag(bag) as recording:
        times = [time for _, time, _ in recording.messages({"/joint_states"})]
    # Counted from the end, since the goal may have been late. The way back takes about 2 s.
    last = (times[-1] - times[0]) // 10**8
    moments = range(last - 36, last - 8, 3)
    with viewing(chromium, tmp_path, bag / "skill.npz", bag) as page:
        field = page.locator("input[inputmode]")
        seen = []
        assert page.get_by_role("checkbox").is_checked()
        for tenths in moments:
            field.select_text()
            field.press_sequentially(f"{tenths / 10}", delay=100)
            says(page, "#figures", f"at {tenths / 10:.2f} s")
            seen.append((page.inner_text("#heading"), page.inner_text("#state")))
            if tenths in (moments[0], moments[-1]):
                keep(page, tmp_path, f"demo_{tenths}")
        headings = [heading for heading, _ in seen]
        assert headings.index("Working the gripper") < headings.index("Going back")
        assert not [state for _, state in seen if "robot_" in state]
        assert has_arm(page) and "hits" not in page.inner_text("#notes")


@pytest.mark.slow
@needs_browser
def test_a_whole_arm_is_watched_with_the_planners_obstacles_and_never_commanded(chromium, tmp_path):
    pytest.importorskip("pinocchio")
    pytest.importorskip("nskmp_interfaces.msg")
    from test.nodes.planner.rig import ball
    from test.nodes.planner.test_run_task import Station

    with Graph(tmp_path, is_simulated=True) as graph:
        station = Station(graph, tmp_path, skill("pouring"), lifetime=1200.0)
        with viewing(chromium, tmp_path, "--watch", environment=graph.environment) as page:
            station.rig.put(ball((0.5, 0.0, 0.08), 0.05), count=1)
            until(page, lambda: has_obstacle(page) and has_arm(page))
            keep(page, tmp_path, "watch")
            assert station.rig.trigger("clear_obstacles").success
            until(page, lambda: not has_obstacle(page))
            station.run(last_step=0)
            says(page, "#steps", "✓ 0. reach part")
            assert station.rig.trigger("pause").success
            station.rig.expect("paused")
            says(page, "#state", "holding: paused")
            keep(page, tmp_path, "watch_grasp")
            graph.wait(lambda: "viewer" in graph.node.get_node_names(), "the viewer's node")
            published = graph.node.get_publisher_names_and_types_by_node("viewer", "/")
            assert {name for name, _ in published} <= {"/parameter_events"}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["lost.npz"], "lost.npz"),
        (["--tip", "hand"], "needs --robot"),
        (["--port", "70000"], "--port"),
        (["--task", "pick", "--watch"], "--task"),
    ],
)
def test_bad_input_is_one_line(capsys, words, cause):
    assert main(["view", *words]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_it_ends_quietly_when_it_is_stopped_within_compiled_code(tmp_path, monkeypatch, number):
    from nskmp_ros.viewer.page import Page

    def interrupted(page, seconds):
        try:
            signal.raise_signal(number)
        except KeyboardInterrupt as interrupt:
            raise SystemError("returned a result with an exception set") from interrupt

    monkeypatch.setattr(Page, "advance", interrupted)
    skill("pouring").save(file := tmp_path / "skill.npz")
    before = signal.getsignal(number)
    assert main(["view", str(file), "--port", "0"]) == 0
    assert signal.getsignal(number) is before
