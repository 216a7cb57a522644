"""StochOptFormat, the exchange format of SDDP.jl, in versions 0.1 to 1.0."""

from .problem import read_sof

__all__ = ["read_sof"]
