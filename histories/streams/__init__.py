"""Streams: the lines of a schedule, paired with a statement's rows, and the distributions that are learnt from them.

`payments` and `invoices` are the lines, and `occurrences` their due dates. `pairing` gives a history's rows to those,
by the rules in `settling`. From that, `learning` makes each line a stream with `amounts` and `lateness`. `streams`
holds them for one morning, and through a `window` of dates gives what is `pending`.
"""
