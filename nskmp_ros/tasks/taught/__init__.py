"""Running a taught task, step by step. Start reading at `runner.py`."""
