"""The marks that the letter's figures share."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse

from benchmarks.geometry import Shape
from nskmp_ros.common.checks import Array

INK, GREY, PALE = "#1f2733", "#6b7686", "#dfe6f0"
ORANGE, BLUE, GREEN, GOLD = "#f2550a", "#2470cc", "#2a9d5c", "#d99a00"


def panels(rows: int, columns: int, size: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    """Return a figure of bare panels, with room for headings above and a legend below."""
    figure, height = Figure(figsize=size, dpi=110), size[1]
    figure.subplots_adjust(0.01, 0.75 / height, 0.99, 1 - 0.45 / height, 0.03, 0.12)
    found = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in found:
        axes.set_aspect("equal")
        axes.set_axis_off()
    return figure, found


def heading(axes: Axes, text: str) -> None:
    """Title a panel."""
    axes.set_title(text, size=11, color=INK)


def finish(figure: Figure, credit: str) -> Figure:
    """Give the panels one view and one legend, and sign the figure."""
    corners = np.vstack([axes.dataLim.get_points() for axes in figure.axes])
    low, high = corners.min(axis=0) - 0.3, corners.max(axis=0) + 0.3
    marks: dict[str, Any] = {}
    for axes in figure.axes:
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        handles, labels = axes.get_legend_handles_labels()
        marks.update(zip(labels, handles))
    figure.legend(
        marks.values(),
        marks,
        loc="center",
        bbox_to_anchor=(0.5, 0.48 / figure.get_figheight()),
        ncol=len(marks),
        frameon=False,
        labelcolor=INK,
        handletextpad=0.5,
        columnspacing=1.5,
    )
    sign(figure, credit)
    return figure


def sign(figure: Figure, credit: str, place: tuple[float, float] = (0.006, 0.008)) -> None:
    """Write the data's credit on the figure, so that it travels with the picture."""
    figure.text(*place, credit, va="bottom", size=7.5, color=GREY)


def spread(axes: Axes, means: Array, covariances: Array, **style: Any) -> None:
    """Draw covariances (N, 2, 2) as ellipses of one standard deviation."""
    style = {"color": PALE, "zorder": 0, "label": "spread, 1 SD", **style}
    for mean, variances, directions in zip(means, *np.linalg.eigh(covariances)):
        angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
        width, height = 2 * np.sqrt(variances)
        axes.add_patch(Ellipse(mean, width, height, angle=angle, **style))


def nominal(axes: Axes, path: Array) -> None:
    """Draw the path with no reference."""
    axes.plot(*path.T, color=INK, linewidth=1.2, dashes=(3, 2), label="nominal path", zorder=3)


def line(axes: Axes, path: Array, color: str, label: str, width: float = 2.4) -> None:
    """Draw a bent path."""
    axes.plot(*path.T, color=color, linewidth=width, label=label, solid_capstyle="round")


def dots(axes: Axes, points: Array, color: str, label: str, **style: Any) -> None:
    """Draw points (P, 2) on top of the paths."""
    style = {"marker": "o", "markersize": 8, "markeredgecolor": "white", "zorder": 6, **style}
    axes.plot(*points.T, linestyle="", color=color, label=label, **style)


def arrow(axes: Axes, start: Array, step: Array, label: str) -> None:
    """Draw the direction of a reference."""
    style = {"arrowstyle": "-|>,head_width=0.25,head_length=0.5", "color": GOLD, "linewidth": 2.2}
    axes.annotate("", tuple(start + step), tuple(start), arrowprops=style, zorder=5)
    axes.update_datalim([start + step])
    axes.plot([], [], color=GOLD, linewidth=2.2, label=label)


def circle(axes: Axes, shape: Shape) -> None:
    """Draw an obstacle."""
    axes.add_patch(Circle(tuple(shape.center), shape.radius, color=GREEN, linewidth=0))
    dots(axes, np.empty((0, 2)), GREEN, "obstacle", markersize=13)
