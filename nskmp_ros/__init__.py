"""Learn a motion from demonstrations, follow a leader with it, and bend it around obstacles."""
