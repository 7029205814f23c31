"""Rough measurements of one gap, which are good enough for a plane to push against."""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.collision.distances import CONTACT, ROUGH, Contact, World, measure
from nskmp_ros.compiled import allocating, inner, subroutine
from nskmp_ros.compiled.arrays import Matrices
from nskmp_ros.geometry.space import ORIGIN, Point


@subroutine
def _measure(
    world: World,
    frames: Matrices,
    time: float,
    shift: Point,
    guess: Point,
    enough: float,
    contact: Contact,
) -> None:
    """Call `measure`, which is long, so that the servo compiles it once for all of its uses."""
    measure(world, frames, time, shift, guess, enough, ROUGH, contact)


@inner
def fit_plane(
    world: World, frames: Matrices, time: float, shift: Point, side: Point, contact: Contact
) -> None:
    """Give a `contact` the plane that would separate its pair if the link were moved by `shift`.

    Args:
        frames: The pose of every body, (J + 2, 4, 3).
        time: The seconds for which the obstacle has moved on.
        shift: In metres. The contact's gap is still that of the link where it is.
        side: Roughly the plane's normal.
    """
    _measure(world, frames, time, shift, side, math.inf, contact)


@allocating
def spare_gap(
    world: World, frames: Matrices, time: float, link: int, other: int, enough: float
) -> float:
    """Return by how many metres the gap between two solids is wider than it needs to be.

    Args:
        frames: The pose of every body, (J + 2, 4, 3).
        time: The seconds for which the `other` solid has moved on.
        enough: A result of this many metres or more may be less than the truth.
    """
    contact = np.empty(1, CONTACT)[0]
    contact.link = link
    contact.other = other
    _measure(world, frames, time, ORIGIN, ORIGIN, enough, contact)
    return float(contact.spare)
