"""Recordings in, named columns with units out.

`formats` chooses among the readers, which have a file each. `selection` picks the inputs and the
outputs from their columns.
"""
