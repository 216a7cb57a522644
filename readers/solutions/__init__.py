"""Solution files, as solvers write them and as people type them."""

from .contents import SolutionFile
from .reading import read_solution

__all__ = ["SolutionFile", "read_solution"]
