"""What `nskmp demo` can show, one file for each, and the `Session` in which they run."""
