"""Other solvers' files to problems. `formats` lists them."""

from .dimacs import read_dimacs
from .lp import read_lp
from .smps import read_smps

__all__ = ["read_dimacs", "read_lp", "read_smps"]
