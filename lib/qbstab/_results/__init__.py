"""What users hold, print and save: `Region` and `Tube`, the checker's claims with methods.

`claim` is what both share, `statements` and `words` put them into words, `formats` into arrays,
and `loading` opens either. `answer` is how a search hands one to the judge. No bound is computed
here.
"""
