"""What all else builds on: what a problem is, checks, numerics, text, files and progress.

It imports nothing from the rest of `rom`, and `fom` may import it.
"""
