"""Tell apart demonstrations that take different routes, whose mean nobody showed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import fcluster, linkage

from nskmp_ros.common.checks import Array, integer
from nskmp_ros.common.errors import InputError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.common.names import listing
from nskmp_ros.geometry.vectors import lengths, resample
from nskmp_ros.teaching.cleaning import extent
from nskmp_ros.teaching.samples import Samples, smooth

#: Two routes lie this many times further apart than the takes on one,
_TIMES_WITHIN = 3.0
#: and at least this share of the extent apart.
_SHARE = 0.1
#: The share that a route needs if only one take shows it.
_LONE_SHARE = 0.2
#: A take that starts or ends this share of the extent from the others went wrong, and is no route.
_ELSEWHERE = 0.3
#: The points along each take at which routes are compared.
_POINTS = 24
#: The most routes that are told apart.
_MOST_ROUTES = 5


def on_route(samples: Samples, sources: Sequence[str], route: int) -> list[int]:
    """Return the takes on a `route`, from 1 for the commonest, and name the others. 0 is all."""
    if not integer("route", route, 0, 10**6):
        return list(range(len(sources)))
    routes = [each.tolist() for each in find_routes(samples)]
    if route > len(routes):
        raise InputError(f"there is no route {route}: the demonstrations take {len(routes)}")
    for number, takes in enumerate(routes, 1):
        if number != route:
            get_logger(__name__).warning(
                "the demonstrations take %s routes, and route %d is learned; left out for "
                "--route %d: %s",
                "two" if len(routes) == 2 else len(routes),
                route,
                number,
                listing((sources[take] for take in takes), 10),
            )
    return list(routes[route - 1])


def find_routes(samples: Samples) -> list[NDArray[np.intp]]:
    """Return the takes on each route, the commonest first. Pace, start and goal do not count.

    A take that broke off stays with the commonest. A follower that goes another way because its
    leader does has one route.
    """
    every = np.arange(len(samples.values))
    scaled = samples.values / samples.scales
    paths = _evenly(scaled[..., samples.leader.stop :])
    ends = paths[:, [0, -1]]
    size = float(np.median([extent(path) for path in paths]))
    is_whole = lengths(ends - np.median(ends, axis=0)).max(axis=1) <= _ELSEWHERE * size
    whole = every[is_whole]
    if len(whole) < 2 or not size:
        return [every]
    bulges = _bulges(paths[whole]) / size
    tree = linkage(bulges, "single")
    heights = np.append(0.0, tree[:, 2])
    for count in range(min(_MOST_ROUTES, max(len(whole) - 1, 2)), 1, -1):
        within = heights[-count]
        between = heights[1 - count]
        labels = fcluster(tree, within, "distance")
        routes = [np.flatnonzero(labels == label) for label in dict.fromkeys(labels)]
        routes.sort(key=len, reverse=True)
        share = _SHARE if len(routes[-1]) > 1 else _LONE_SHARE
        if between > max(_TIMES_WITHIN * within, share) and not _is_led(samples, whole, routes):
            first, *others = (whole[route] for route in routes)
            return [np.union1d(first, every[~is_whole]), *others]
    return [every]


def _is_led(samples: Samples, whole: NDArray[np.intp], routes: list[NDArray[np.intp]]) -> bool:
    """Return whether the leader of the first two routes differs as clearly as the follower."""
    if not samples.leader.stop:
        return False
    paths = _evenly(samples.inputs[whole] / samples.scales[samples.leader])
    first, second = (paths[route].mean(axis=0) for route in routes[:2])
    return bool(np.sqrt(np.mean(lengths(first - second) ** 2)) > _SHARE / 2 * extent(first))


def _evenly(paths: Array) -> Array:
    """Return paths (K, N, C) at points that are evenly spaced along each."""
    even = []
    for path in (smooth(path, len(path) / 50) for path in paths):
        arcs = np.cumsum([0.0, *lengths(np.diff(path, axis=0)) + 1e-12])
        even.append(resample(arcs, path, np.linspace(0, arcs[-1], _POINTS)))
    return np.array(even)


def _bulges(paths: Array) -> Array:
    """Return each path's departure from its chord, as a point whose distances are RMS ones."""
    chords = np.linspace(paths[:, 0], paths[:, -1], _POINTS, axis=1)
    return np.asarray((paths - chords).reshape(len(paths), -1) / _POINTS**0.5)
