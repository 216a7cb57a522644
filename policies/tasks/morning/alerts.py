"""The warnings that call for action this morning, as against remarks on the data."""

import warnings

from ....errors import PegscWarning


class ActionWarning(PegscWarning):
    """Something to check or to put right before today's order is sent. The page opens with these."""


def warn(message: str) -> None:
    warnings.warn(message, ActionWarning, stacklevel=2)
