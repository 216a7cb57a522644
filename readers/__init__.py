"""SMPS, MPS and DIMACS files to problems."""

from .dimacs import read_dimacs
from .smps import read_smps

__all__ = ["read_dimacs", "read_smps"]
