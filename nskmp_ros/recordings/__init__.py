"""Recordings in, named columns with units out.

`folders` finds the files, and `readers` chooses a reader for each, from `formats/` or `bags/`. Most
formats hand their rows to `tables/`. Every reader yields the `Column`s of `columns`, from which
`selection` picks the inputs and the outputs.
"""
