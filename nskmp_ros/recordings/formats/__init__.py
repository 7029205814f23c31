"""One module for each kind of file, and for each program's export that is known by its header."""
