"""From recordings to a skill."""
