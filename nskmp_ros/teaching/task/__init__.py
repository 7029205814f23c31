"""Demonstrations into a task. Start reading at `learning.py`."""
