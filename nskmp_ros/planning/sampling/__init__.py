"""Ways between two postures, for where nothing was demonstrated.

`sampler` is the entry. It grows the trees of `rrt_connect` from the `edges` that are allowed, and
takes `shortcuts`. The `approach` uses it, and so does a whole arm whose skill no bend can clear.
"""
