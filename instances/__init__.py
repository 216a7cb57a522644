"""Instance files to objects, and the built-in instances."""

from .catalogue import builtin_instances, copy_instance
from .instance import Instance
from .instance_file import load_instance

__all__ = ["Instance", "builtin_instances", "copy_instance", "load_instance"]
