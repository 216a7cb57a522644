"""Streams: the lines of a schedule, paired with a statement's rows, and the distributions that are learnt from them.

payments -> pairing -> amounts, lateness -> learning -> window -> streams, which gives what is pending
"""
