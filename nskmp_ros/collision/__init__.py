"""Convex solids, the gaps between them, and the proof that a motion keeps those gaps."""
