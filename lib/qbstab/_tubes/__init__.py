"""Guesses for a tube: its input (`inputs`), its curve (`curve`, `cycle`) and its ellipsoids
(`shape`). `fate` watches where a run goes. All of it is floating point. Only `inputs` is trusted:
its misfit is what ties the stored input to the user's.
"""
