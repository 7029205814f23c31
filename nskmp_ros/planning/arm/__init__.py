"""Detours that keep every link of an arm clear."""
