"""One module for each subcommand, named after it, with a `typer.Typer` called `app`.

An `app` with its own `help` is a group of subcommands. `mdb --help` imports every module here, so each imports
what is slow (NumPy, Numba, PyArrow, gRPC, Rich) inside its functions.
"""
