"""The README's animation of a pick and place: the taught task in PyBullet, at two placements."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import closing

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from benchmarks.gif import save_animation
from benchmarks.harness import progress, run, say
from nskmp_ros.arm import Robot
from nskmp_ros.common.checks import Array
from nskmp_ros.sim.camera import cell_view
from nskmp_ros.sim.cell import Cell, Layout, draw_layout
from nskmp_ros.sim.panda import TIP, urdf_path
from nskmp_ros.sim.photograph import INK
from nskmp_ros.sim.pick import pick_runner, run_pick
from nskmp_ros.sim.pick_outcome import PickOutcome
from nskmp_ros.sim.pick_picture import show_moment, show_paths, taught_path
from nskmp_ros.sim.stage import Stage
from nskmp_ros.sim.world import PERIOD, World
from nskmp_ros.tasks import learn_task
from nskmp_ros.teaching.synthetic_pick import synthetic_pick

#: In pixels, as the README's other animation.
WIDTH = 880
HEIGHT = 470
#: The seconds for which each frame is shown.
FRAME_TIME = 0.1
#: How many times faster than the simulation it plays.
SPEED = 2
#: The seeds of the placements. It goes over the post at both: a way round is hard to see.
PLACEMENTS = (0, 4)
CAPTION = f"From five synthetic takes\nSimulated, at {SPEED}× speed"


def film(layout: Layout, outcome: PickOutcome, taught: Array, stride: int) -> Iterator[Image.Image]:
    """Yield a frame for every `stride` periods of a run, whose taught path is (M, 3)."""
    camera = cell_view(width=2 * WIDTH, height=2 * HEIGHT)
    path = np.array(outcome.path)
    with closing(World(Stage(), visual=True)) as world:
        Cell(world, layout)
        for period in progress(range(0, len(path), stride), "Frames"):
            figure = Figure(figsize=(WIDTH / 125, HEIGHT / 125), dpi=125)
            axes = figure.add_axes((0, 0, 1, 1))
            show_moment(axes, camera, world, outcome.snapshots[period])
            show_paths(axes, camera, taught, path[: period + 1])
            figure.text(0.02, 0.96, CAPTION, va="top", size=11, color=INK, linespacing=1.4)
            canvas = FigureCanvasAgg(figure)
            canvas.draw()
            yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def measure(arguments: argparse.Namespace) -> None:
    task = learn_task(synthetic_pick())
    robot = Robot(urdf_path(), TIP)
    stride = 1000 if arguments.quick else round(SPEED * FRAME_TIME / PERIOD)
    frames = []
    for number in PLACEMENTS[:1] if arguments.quick else PLACEMENTS:
        layout = draw_layout(arguments.seed + number)
        outcome = run_pick(pick_runner(task, robot), layout)
        say("; ".join(f"{heading}: {text}" for heading, text in outcome.summary().items()))
        frames += film(layout, outcome, taught_path(task, layout), stride)
    save_animation(frames, arguments.out / "pick.gif", FRAME_TIME)


if __name__ == "__main__":
    run(measure, __doc__, needs_data=False)
