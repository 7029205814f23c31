"""Ways between two postures, for where nothing was demonstrated."""
