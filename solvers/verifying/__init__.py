"""What stands between a solver's word and the user: solutions are tested against rows, and bounds against duals.

HiGHS's tolerances are absolute, so in the wrong units it calls a wrong solution optimal. Every test here is relative to
the terms involved, and so means the same in any units.
"""
