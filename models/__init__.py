"""Pyomo models, the network reduction, and the neutral stochastic program that they compile to."""

from typing import TYPE_CHECKING

from ..support.lazy import on_first_use
from .problem import Problem
from .pyomo_problem import from_pyomo
from .textbook import farmer, financial_planning, newsvendor

if TYPE_CHECKING:
    from .cash.credit import Credit
    from .cash.terms import CashTerms, Deposit

__all__ = ["CashTerms", "Credit", "Deposit", "Problem", "farmer", "financial_planning", "from_pyomo", "newsvendor"]

__getattr__ = on_first_use(__name__, {"cash.terms": ("CashTerms", "Deposit"), "cash.credit": ("Credit",)})
