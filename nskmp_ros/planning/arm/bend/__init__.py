"""The direct solver for a whole arm: the least bend of its path that keeps every link clear.

From the top down: `stages` chooses a `basis` of offsets and the `sides` of the `encounters`. An
`attempt` then takes one `step` beyond the `planes` after another, each from a new `survey`.
"""
