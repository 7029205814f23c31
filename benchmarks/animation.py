"""The README's animation: `nskmp view` with no arguments, filmed in headless Chromium.

The follower is the real one. It is stepped between frames, since drawing in software is slow.
"""

from __future__ import annotations

import argparse
import io
import time
from contextlib import closing

import numpy as np
from PIL import Image

from benchmarks.gif import save_animation
from benchmarks.harness import progress, run, say
from nskmp_ros.cli import view
from nskmp_ros.viewer.page import Page
from test.viewer.browser import chromium, launched, opened

#: The seconds between frames, and the frames of the whole.
PERIOD, FRAMES = 0.1, 64
#: The frames at which the hand sets off, and those in which the ball is dragged at the robot.
OUT, BACK, DRAGGED = 2, 44, range(24, 40)


def measure(arguments: argparse.Namespace) -> None:
    if not chromium():
        say("Not drawn: Chromium is not installed.")
        return
    view.add_arguments(parser := argparse.ArgumentParser())
    show, frames = view.sandbox(parser.parse_args([])), []
    with closing(Page(*show[:3], "127.0.0.1", 0)) as page:
        controls = show.controls(page.server)
        page.show(controls.advance(PERIOD))
        ((_, ball),) = controls.sandbox.obstacles.values()
        start, end = ball.target, controls.sandbox.follower.nominal[-1]
        with launched() as window, opened(window, page.url, 880, 470) as browser:
            time.sleep(3)  # The meshes arrive after the state.
            for frame in progress(range(3 if arguments.quick else FRAMES), "Frames"):
                if frame in (OUT, BACK):
                    controls.sandbox.play()
                if frame in DRAGGED:
                    share = np.sin(np.pi * (frame - DRAGGED.start) / (len(DRAGGED) - 1)) ** 2
                    controls.gizmos[ball].position = start + 0.7 * share * (end - start)
                page.show(controls.advance(PERIOD))
                page.server.flush()
                time.sleep(0.3)
                frames.append(Image.open(io.BytesIO(browser.screenshot())).convert("RGB"))
    save_animation(frames, arguments.out / "view.gif", PERIOD)


if __name__ == "__main__":
    run(measure, __doc__, needs_data=False)
