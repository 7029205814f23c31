"""Detours for a tip alone, which is a point."""
