"""Numba only: arrays in, arrays and a status out, each solver with its adjoint."""
