"""Jobs for a robot: following a leader, playing a skill, and handing over."""
