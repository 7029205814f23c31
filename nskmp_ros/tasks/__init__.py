"""Jobs for a robot: following a leader, playing a skill, handing over, and taught tasks."""

from nskmp_ros.common.exports import exported

_MODULES = {
    "Step": "skills.task",
    "Task": "skills.task",
    "TaskResult": "tasks.outcome",
    "TaskRunner": "tasks.taught.runner",
    "learn_task": "teaching.task.learning",
    "load_task": "skills.task",
}
__all__ = list(_MODULES)
__getattr__ = exported(__name__, _MODULES)
