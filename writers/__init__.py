"""A program or a network to text, by Jinja templates."""

from .contents import Written
from .formats import FORMATS
from .writing import write

__all__ = ["FORMATS", "Written", "write"]
