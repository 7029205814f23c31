"""Shapes, vectors, rotations and frames: what every other part measures with."""
