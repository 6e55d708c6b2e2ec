"""Makes numba compile several times sooner, with the same results. All of it rests on numba's
internals, so `jit` uses it only if it passes a trial.
"""
