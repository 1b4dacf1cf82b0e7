"""What users ask, hold, print and save. No bound is computed here.

`asking` makes the question. `claim` has `Region` and `Tube`, which `statements` and
`words` put into words, and `formats` into arrays.
"""
