"""What every part needs: errors, checks, logs, files and the names of columns."""
