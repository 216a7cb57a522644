"""A program or a network to text, by Jinja templates."""

from .writing import FORMATS, Written, write

__all__ = ["FORMATS", "Written", "write"]
