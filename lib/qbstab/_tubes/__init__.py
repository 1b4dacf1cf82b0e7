"""The search for tubes. All of it is floating point, and none of it is trusted.

run                 `certify_run` and `certify_orbit`
horizon             a tube up to a finite time, or the obstacle and the longest tube
backward, forward   tubes that end in a given ellipsoid or close, and tubes that hold a box
task                one start and one input, and the step from pieces to a proved tube
curve, fate         the simulation, and where it seems to go
shape, growth       the ellipsoids, from the last one or from the first
outlook             what the linear model foretells of them
collocation, load   the steps of their equation, and the checker's bounds in floats
field               the model, for many states at once
passing             when a finished tube passes given states
"""
