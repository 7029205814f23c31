import shutil
import subprocess
from contextlib import closing

import numpy as np
import pytest
from PIL import ImageGrab

from nskmp_ros.common.errors import SetupError
from nskmp_ros.geometry.obstacles import Sphere
from nskmp_ros.sim.stage import Stage
from nskmp_ros.sim.window import Window
from test.nodes.ros import wait_until


@pytest.fixture
def display(monkeypatch):
    if not shutil.which("Xvfb"):
        pytest.skip("Xvfb is absent")
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1024x768x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        monkeypatch.setenv("DISPLAY", name := f":{server.stdout.readline().strip()}")
        yield name, server
        server.terminate()


@pytest.mark.parametrize(("name", "cause"), [("", "DISPLAY is not set"), ("-", "could not open")])
def test_a_window_without_a_display_is_refused(monkeypatch, name, cause):
    monkeypatch.setenv("DISPLAY", name)
    with pytest.raises(SetupError, match=cause):
        Window(Stage(), None)


def test_the_window_shows_the_world_until_it_is_gone(make_world, display):
    (name, server), world = display, make_world()
    world.set_obstacles({"ball": Sphere([0.3, 0, 0.25], 0.2)})

    def shows_green():
        assert window.show(world)
        red, green, _ = np.asarray(ImageGrab.grab(xdisplay=name), int)[::8, ::8].T
        return (green > 2 * red + 20).sum() > 50

    with closing(Window(Stage(), None)) as window:
        wait_until(shows_green, "the ball")
        server.terminate()
        wait_until(lambda: not window.show(world), "the window's end")
