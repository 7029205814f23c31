"""Tell apart demonstrations that take different routes, whose mean nobody showed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.special import stdtr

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
#: A gap along one direction parts two routes if it has this many takes on either side,
_LEAST_SIDE = 2
#: and if takes on one route would leave such a gap at most this often.
_CHANCE = 0.01
#: How many principal axes of all columns together are searched for such a gap.
_MOST_AXES = 3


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
    for routes in chain(_clusters(bulges), _sides(bulges)):
        routes.sort(key=len, reverse=True)
        if not _is_led(samples, whole, routes):
            first, *others = (whole[route] for route in routes)
            return [np.union1d(first, every[~is_whole]), *others]
    return [every]


def _clusters(bulges: Array) -> Iterator[list[NDArray[np.intp]]]:
    """Yield each grouping of `bulges` (K, B) whose groups are far apart, the finest first."""
    tree = linkage(bulges, "single")
    heights = np.append(0.0, tree[:, 2])
    for count in range(min(_MOST_ROUTES, max(len(bulges) - 1, 2)), 1, -1):
        within = heights[-count]
        between = heights[1 - count]
        labels = fcluster(tree, within, "distance")
        routes = [np.flatnonzero(labels == label) for label in dict.fromkeys(labels)]
        share = _SHARE if min(map(len, routes)) > 1 else _LONE_SHARE
        if between > max(_TIMES_WITHIN * within, share):
            yield routes


def _sides(bulges: Array) -> Iterator[list[NDArray[np.intp]]]:
    """Yield the two sides of a gap that `bulges` (K, B) leave along one direction.

    Scatter in other directions, such as other joints, hides that gap from `_clusters`.
    """
    count = len(bulges)
    if count < 2 * _LEAST_SIDE:
        return
    centered = bulges - bulges.mean(axis=0)
    columns = np.moveaxis(centered.reshape(count, _POINTS, -1), 2, 0)
    directions = [*_scores(centered)[:_MOST_AXES], *(_scores(each)[0] for each in columns)]
    for scores in directions:
        order = np.argsort(scores)
        gaps = np.diff(scores[order])[_LEAST_SIDE - 1 : count - _LEAST_SIDE]
        sides = np.split(order, [_LEAST_SIDE + gaps.argmax()])
        low, high = (scores[side] for side in sides)
        spread = np.sqrt((len(low) * low.var() + len(high) * high.var()) / (count - 2)) + 1e-12
        apart = high.mean() - low.mean()
        # Student's test, allowing for every way to part the takes, in every direction.
        statistic = apart / spread * np.sqrt(len(low) * len(high) / count)
        chance = stdtr(count - 2, -statistic) * len(directions)
        is_clear = chance <= _CHANCE * 0.5**count and gaps.max() > _TIMES_WITHIN * spread
        if is_clear and apart > _SHARE:
            yield sorted(map(np.sort, sides), key=min)


def _scores(centered: Array) -> Array:
    """Return where K points (K, B) lie along each principal axis, the widest first, (A, K)."""
    left, sizes, _ = np.linalg.svd(centered, full_matrices=False)
    return np.asarray((left * sizes).T)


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
