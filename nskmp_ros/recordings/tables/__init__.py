"""Rows and columns: finding them in a text or in arrays, and reading what their titles mean."""
