"""The paper's figures, drawn again."""

from __future__ import annotations

import argparse
import itertools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks import drawing, handovers, letters
from benchmarks.baselines import search
from benchmarks.baselines.classical import refit
from benchmarks.baselines.model import PaperModel
from benchmarks.drawing import BLUE, GREEN, GREY, INK, ORANGE
from benchmarks.harness import progress, run, say
from benchmarks.scenes import Scene
from benchmarks.scoring import Answer, product
from nskmp_ros import learn, load_demonstrations
from nskmp_ros.arm import ArmFollower, Robot
from nskmp_ros.common.checks import Array
from nskmp_ros.common.files import atomic_write
from nskmp_ros.sim.handover import run_handover
from nskmp_ros.sim.picture import draw_handover
from nskmp_ros.sim.script import write_script
from nskmp_ros.sim.stage import set_stage
from nskmp_ros.teaching.demonstration import Demonstration

#: The one reference of the first two figures, and the times at which it is applied.
REFERENCE = np.array([[-200.0, 200.0]])
TIMES = (0.15, 0.45, 0.85)


def _bend(axes: Axes, model: PaperModel, time: float) -> tuple[Array, Array]:
    """Draw the reference at `time`, and return the bent path and its via-point."""
    at = np.array([[time]])
    bent = model.kmp.with_references(at, REFERENCE)
    before, after = model.kmp.predict(at), bent.predict(at)
    drawing.nominal(axes, model.nominal)
    drawing.line(axes, bent.predict(), ORANGE, "NS-KMP")
    drawing.arrow(axes, before[0], 2.6 * REFERENCE[0] / np.linalg.norm(REFERENCE), "reference")
    drawing.dots(axes, before, BLUE, "applied here")
    drawing.dots(axes, after, GREEN, "its via-point")
    return bent.predict(), after


def modulation(model: PaperModel, demonstrations: list[Demonstration]) -> Figure:
    """One reference moves the path far where the demonstrations differ, and along their spread."""
    figure, found = drawing.panels(1, 4, (12.5, 4.2))
    for axes in found:
        drawing.spread(axes, model.reference.means, model.reference.covariances)
    for each in demonstrations:
        drawing.line(found[0], each.outputs, GREY, "demonstrations", width=0.5)
    drawing.nominal(found[0], model.nominal)
    drawing.heading(found[0], "Demonstrations and their spread")
    for axes, time in zip(found[1:], TIMES):
        at = np.array([[time]])
        moved = np.linalg.norm(_bend(axes, model, time)[1] - model.kmp.predict(at))
        drawing.heading(axes, f"At t = {time:g}: moved by {moved:.1f}")
        outline = {"color": BLUE, "fill": False, "zorder": 4, "label": None}
        drawing.spread(axes, model.kmp.predict(at), model.mixture.covariance(at), **outline)
    return drawing.finish(figure, letters.CREDIT)


def equivalence(model: PaperModel) -> Figure:
    """A reference and its via-point give one path, and only the via-point needs a refit."""
    figure, found = drawing.panels(1, 2, (10.5, 5.4))
    for axes, time in zip(found, TIMES):
        path, via_point = _bend(axes, model, time)
        classical = refit(model.reference, np.array([[time]]), via_point)
        style = {"markerfacecolor": "none", "markeredgecolor": GREEN, "markersize": 6, "zorder": 4}
        drawing.dots(axes, classical, GREEN, "classical KMP, refitted", **style)
        gap = np.linalg.norm(classical - path, axis=1).max()
        drawing.heading(axes, f"At t = {time:g}: at most {gap:.0e} apart")
    return drawing.finish(figure, letters.CREDIT)


def _detour(
    axes: Axes, model: PaperModel, scene: Scene, answer: Answer, name: str, color: str
) -> None:
    drawing.nominal(axes, model.nominal)
    drawing.circle(axes, scene.shapes[0])
    drawing.dots(axes, scene.ahead[:1], INK, "the robot")
    if answer.path is None:
        drawing.heading(axes, f"{name}: no path")
        return
    drawing.line(axes, answer.path, color, name)
    if answer.inputs is not None:
        times = model.reference.inputs[scene.start :, 0]
        marks = np.column_stack([np.interp(answer.inputs[:, 0], times, x) for x in answer.path.T])
        drawing.dots(axes, marks, drawing.GOLD, "its references", marker="D", markersize=7)


def detours(model: PaperModel, seed: int) -> Figure:
    """An early and a late scene that the paper's search solves, and `direct` on the same."""
    figure, found = drawing.panels(2, 4, (12.5, 7.2))
    for column, (count, share) in enumerate(itertools.product((1, 2), (0.15, 0.8))):
        method = replace(search.over_references(model, count), from_robot=True)
        scenes = letters.paper_scenes(model, [], count, letters.TRIALS, seed)
        wanted = np.quantile([scene.start for scene in scenes], share)
        for scene in sorted(scenes, key=lambda each: abs(each.start - wanted)):
            if (answer := method(scene)).path is not None:
                break
        drawing.heading(found[column], "One reference" if count == 1 else "Two references")
        _detour(found[column], model, scene, answer, "the paper's search", ORANGE)
        drawing.heading(found[4 + column], "The same scene, solved directly")
        _detour(found[4 + column], model, scene, product(model.skill)(scene), "direct", BLUE)
    return drawing.finish(figure, letters.CREDIT)


def handover(data: Path, seed: int) -> Figure:
    """The product on a recording that it has not learned from, with the whole arm kept clear."""
    skill = learn(load_demonstrations(data / "handover" / "five.csv"), seed=seed)
    unseen, stage = load_demonstrations(data / "handover" / "fifty.csv"), set_stage(skill)
    script = write_script(skill, unseen[seed % len(unseen)], seed)
    outcome = run_handover(ArmFollower(skill, Robot(*stage.robot.values())), stage, script)
    title = "A recorded handover" + ("" if outcome.succeeded else ", which failed")
    figure = draw_handover(stage, outcome, title)
    drawing.sign(figure, handovers.CREDIT, (0.02, 0.89))
    return figure


def measure(arguments: argparse.Namespace) -> None:
    """Draw every figure into the output folder."""
    demonstrations = letters.load_letter(arguments.data / "letters" / "A.csv")
    model = PaperModel.fit(demonstrations, arguments.seed)
    figures: dict[str, Callable[[], Figure]] = {
        "modulation": lambda: modulation(model, demonstrations),
        "equivalence": lambda: equivalence(model),
        "detours": lambda: detours(model, arguments.seed),
        "recorded_handover": lambda: handover(arguments.data, arguments.seed),
    }
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in progress(figures, "Figures"):
        figure = figures[name]()
        with atomic_write(arguments.out / f"{name}.png") as file:
            figure.savefig(file, format="png", pil_kwargs={"optimize": True})
    say(f"{letters.CREDIT} {handovers.CREDIT}")
    say("\n".join(f"- `{arguments.out / name}.png`" for name in figures))


if __name__ == "__main__":
    run(measure, __doc__)
