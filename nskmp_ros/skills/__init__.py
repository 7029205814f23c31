"""A learned skill and its file."""

from nskmp_ros.skills.skill import Skill, load_skill

__all__ = ["Skill", "load_skill"]
