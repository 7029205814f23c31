"""Saving the README's animations."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from PIL import Image

from benchmarks.harness import say


def save_animation(frames: Sequence[Image.Image], file: Path, period: float) -> None:
    """Write a GIF that loops, with `period` seconds to a frame. One palette keeps it small."""
    palette = frames[len(frames) // 4].quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=2)
    first, *others = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in frames)
    file.parent.mkdir(parents=True, exist_ok=True)
    first.save(file, save_all=True, append_images=others, duration=1000 * period, loop=0)
    say(f"Drew {file.name}, of {file.stat().st_size / 1e6:.2f} MB.")
