"""A short search in the tick, and a full one elsewhere while the robot holds."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.route.request import Request
from nskmp_ros.control.scene import Scene
from nskmp_ros.control.timers import is_due
from nskmp_ros.planning import Plan, Status
from nskmp_ros.planning.sampling.approach import Approach

#: The seconds from one short search to the next.
_SHORT_INTERVAL = 0.1
#: The seconds from the end of one full search to the beginning of the next.
_FULL_INTERVAL = 1.0


class Answer(NamedTuple):
    """How the search for a `problem` ended: with a plan, or with an exception."""

    problem: Any
    outcome: Plan | BaseException


class Search(NamedTuple):
    """The attempts to solve one problem.

    Attributes:
        hold: Why the robot cannot go on while there is no answer.
        pending: The problem of a full search, which the caller runs elsewhere.
        last_short, last_full: The times of the last search of each kind.
    """

    hold: Hold = Hold(Reason.PLANNING, "searching for a way round an obstacle")
    pending: Request | Approach | None = None
    last_short: float = -math.inf
    last_full: float = -math.inf


NO_SEARCH = Search()


def searched(
    search: Search,
    scene: Scene,
    make_problem: Callable[[], Request | Approach],
    answer: Answer | None,
    has_short: bool = True,
) -> tuple[Search, Answer | None]:
    """Go on searching. Whenever a search has ended with a plan, good or not, return that too.

    Args:
        make_problem: It is called only when a search begins.
        answer: That of a full search, once there is one.
        has_short: Whether the solver is quick enough for a tick.
    """
    if search.pending is not None:
        if answer is None or answer.problem is not search.pending:
            return search, None
        search = search._replace(pending=None, last_full=scene.time)
    elif has_short and is_due(search.last_short, scene.time, _SHORT_INTERVAL):
        search = search._replace(last_short=scene.time)
        problem = replace(make_problem(), is_urgent=True)
        plan = problem.solve()
        if plan.status is Status.NO_PATH:
            return search, None  # That a short search found nothing does not say there is no way.
        answer = Answer(problem, plan)
    elif scene.motion.is_still and is_due(search.last_full, scene.time, _FULL_INTERVAL):
        # It takes many ticks, and its plan must start where the robot then is.
        return search._replace(
            pending=replace(make_problem(), time_limit=scene.settings.time_limit)
        ), None
    else:
        return search, None

    if isinstance(answer.outcome, BaseException):
        hold = Hold(Reason.NO_PATH, f"the search failed: {answer.outcome}")
        return search._replace(hold=hold), None
    if not answer.outcome.ok:
        search = search._replace(hold=Hold.after(answer.outcome))
    return search, answer
