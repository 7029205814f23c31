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
from nskmp_ros.replay.parameters import complete
from nskmp_ros.viewer import shows
from nskmp_ros.viewer.page import Page
from test.viewer.browser import chromium, launched, opened

#: The seconds between frames, and the frames of the whole.
PERIOD = 0.1
FRAMES = 56
#: The frame at which the hand sets off.
OUT = 3
#: The frames in which the ball is dragged, and the metres by which it is.
DRAGGED = range(22, 28)
SHIFT = np.array([0.0, 0.0, 0.04])


def measure(arguments: argparse.Namespace) -> None:
    if not chromium():
        say("Not drawn: Chromium is not installed.")
        return
    frames = []
    show = shows.handover_show(complete({}), None)
    choices = {shows.HANDOVER: lambda: show, shows.PICK: lambda: show}
    with closing(Page(show, "127.0.0.1", 0, choices)) as page:
        sandbox = page.controls.sandbox
        page.advance(PERIOD)
        start = sandbox.handles["ball 1"].target
        with launched() as window, opened(window, page.url, 880, 480, frame_rate=2) as browser:
            time.sleep(5)  # The meshes arrive after the state.
            browser.evaluate("isDrawing = false")
            for _ in range(3):
                browser.evaluate("drawFrame()")
            for frame in progress(range(3 if arguments.quick else FRAMES), "Frames"):
                if frame == OUT:
                    sandbox.play()
                if frame in DRAGGED:
                    sandbox.drag(
                        "ball 1", start + SHIFT * (frame + 1 - DRAGGED.start) / len(DRAGGED)
                    )
                page.advance(PERIOD)
                page.server.flush()
                time.sleep(0.2)
                browser.evaluate("drawFrame()")
                frames.append(Image.open(io.BytesIO(browser.screenshot())).convert("RGB"))
    save_animation(frames, arguments.out / "view.gif", PERIOD)


if __name__ == "__main__":
    run(measure, __doc__, needs_data=False)
