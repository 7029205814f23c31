"""Detours for a whole arm. Read `replanning`, then `search`, then `bend/` and `stretches`."""
