"""The distribution of a stream's lateness: as stated, as learnt from its past rows, or by default."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from .occurrences import OVERDUE, Occurrence

Lateness = Mapping[int, float]
"""The chance of each number of business days late. What they lack of 1 is the chance that it never comes."""

ON_TIME: Lateness = {0: 1.0}
_FADING = 0.8
"""How much less likely each further day's lateness is, where nothing is known: the mean is five business days."""
DEFAULT: Lateness = {0: 0.5} | {days: 0.5 * (1 - _FADING) * _FADING ** (days - 1) for days in range(1, OVERDUE + 1)}
DEFAULT_IN_WORDS = "late half of the time, by five business days on average"
_SMOOTHING, _FEW = 0.2, 5
_SOONER = {1: 0.6, 2: 0.3, 3: 0.1}


def learn_lateness(days: Sequence[int], missed: int, outflow: bool, prior: Lateness = DEFAULT) -> Lateness:
    """The counts of `days` late and of `missed` dates, smoothed, with a `prior` that counts as one more row.

    A payment that was never late gets no prior, since its lateness could only add to cash. A receipt always does.
    """
    if not days:
        return ON_TIME if outflow else prior
    counts, weights = Counter(days), defaultdict[int, float](float)
    (usual, most), first = counts.most_common(1)[0], min(days)
    for late, count in counts.items():
        # A day that half of the rows keep to is a rule, and is not smoothed. Nothing is moved to before such a rule.
        ruled = late == usual and 2 * most >= len(days)
        beside = [] if ruled else [day for day in (late - 1, late + 1) if day >= first or late != usual or most < 3]
        for day in beside:
            weights[day] += _SMOOTHING * count
        weights[late] += count * (1 - _SMOOTHING * len(beside))
    widened = not outflow or len(counts) > 1
    for late, chance in prior.items() if widened else ():
        weights[late + (first if len(days) > 2 else 0)] += chance
    # The next of a tardy payment's rows is as likely to be the earliest of all as any other was.
    sooner = outflow and counts[first] <= _FEW and len(days) - counts[first] > 1
    for early, chance in _SOONER.items() if sooner else ():
        weights[first - early] += chance
    total = len(days) + missed + widened + sooner
    return {late: weight / total for late, weight in sorted(weights.items()) if late <= OVERDUE}


def pooled(records: Sequence[Sequence[int]]) -> Lateness:
    """The prior for a receipt with no record of its own. The firm's other receipts and DEFAULT count once each."""
    weights = Counter[int]()
    for lateness in (DEFAULT, *(learn_lateness(days, 0, outflow=False) for days in records)):
        for late, chance in lateness.items():
            weights[max(late, 0)] += chance / (len(records) + 1)  # type: ignore[assignment]
    return dict(sorted(weights.items()))


def learn_roll(paid: Sequence[Occurrence], outflow: bool) -> float:
    """The chance that it moves from a closed day to the business day after it.

    With no evidence a payment moves before and a receipt after, which is the safe side. One closed day is evidence
    enough of a stream that is always on time.
    """
    after = [each.paid is not None and each.paid >= each.after for each in paid if each.before != each.after]
    punctual = all(each.lateness(each.paid or 0) == 0 for each in paid)
    doubt = 0.0 if after and (punctual or len(after) > 3) else 0.5
    return (sum(after) + doubt * (not outflow)) / (len(after) + doubt)


def after_waiting(chances: Mapping[int, float], row: int, due: int, outflow: bool) -> dict[int, float]:
    """The chances of each row from `row` on, for an item that was `due` on a row and has not come before `row`.

    A payment that is later than it could be is expected at once. Such a receipt is expected ever less, and after
    OVERDUE days no longer.
    """
    left = {later: chance for later, chance in chances.items() if later >= row}
    if len(left) == len(chances):
        return left
    never = 0.0 if outflow and row > due else max(1 - sum(chances.values()), 0.0)
    if left:
        total = sum(left.values()) + never
        return {later: chance / total for later, chance in left.items()}
    if outflow:
        return {row: 1.0}
    return {later: (1 - _FADING) * _FADING ** (later - row) for later in range(row, due + OVERDUE + 1)}
