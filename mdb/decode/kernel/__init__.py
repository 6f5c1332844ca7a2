"""The interpreter, in Numba's subset of Python. Every value is one 64-bit word; floats are stored by their bits."""
