"""Which lines of a schedule a statement's rows belong to, by their texts and their sizes."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from ..entries import searchable
from ..history import History
from .occurrences import Rows
from .payments import Payment


def rows_by_match(payments: Sequence[Payment], history: History, has_texts: bool) -> dict[str, tuple[list[int], Rows]]:
    """The lines that share each match, and its rows. Under "" are the lines with none, and the rows that none takes.

    A row goes to the longest of its matches. But a party's name comes before a text that it shares with other parties.
    """
    entries = [entry for entry in history.entries if entry.is_flow]
    texts = [searchable(entry.cells) for entry in entries] if any(each.match for each in payments) else []
    everything, dated = "\0".join(texts), _Dated(payments, texts)
    groups = defaultdict[str, tuple[list[int], Rows]](lambda: ([], {}), {"": ([], {})})
    for line, (payment, match) in enumerate(zip(payments, _matches(payments, everything), strict=True)):
        match = match if payment.repeat else dated.joined(match, payment, texts)
        groups[match if has_texts or match in everything else ""][0].append(line)
    ranked = []
    for match, (lines, _) in groups.items():
        if match and match in everything:
            own = [payments[line] for line in lines]
            party = not any(each.repeat for each in own) and (own[0].invoice is not None or not dated.holding(match))
            floor = 0.0 if any(each.stays_in_model for each in own) else least_size(own)
            ranked.append((party, len(match), match, floor))
    # A single line's text may be part of a longer one, which then keeps its rows.
    ranked.sort(
        key=lambda each: (each[0] and not any(each[2] in other for other in dated.daily), each[1]), reverse=True
    )
    for entry, text in zip(entries, texts or [""] * len(entries), strict=True):
        match = next((match for *_, match, floor in ranked if match in text and abs(entry.amount) >= floor), "")
        groups[match][1].setdefault(history.row(entry.date), []).append(entry)
    return dict(groups)


def least_size(payments: Sequence[Payment]) -> float:
    """The size under which a row pays none of the lines that share a match."""
    return min((each.over for each in payments if each.over), default=0.0)


class _Dated:
    """The texts of the rows of each line that keeps to a calendar, and the matches of the `daily` ones."""

    def __init__(self, payments: Sequence[Payment], texts: Sequence[str]) -> None:
        repeats = {searchable([each.match]): each.repeat for each in payments if each.match and each.repeat}
        self.daily = {match for match, repeat in repeats.items() if repeat == "daily"}
        wanted = sorted(repeats.keys() - self.daily) if any(each.match and not each.repeat for each in payments) else []
        self._rows = {match: [text for text in texts if match in text] for match in wanted}
        self._whole = {match: "\0".join(rows) for match, rows in self._rows.items()}

    def holding(self, name: str) -> list[str]:
        return [match for match, whole in self._whole.items() if name and name in whole]

    def joined(self, name: str, payment: Payment, texts: Sequence[str]) -> str:
        """The match of the stream most of whose rows have this name too, or else the name."""
        for match in () if name in self._rows or name in self.daily else self.holding(name):
            shared = sum(name in text for text in self._rows[match])
            if 2 * shared > len(self._rows[match]) and (
                payment.invoice or 2 * shared > sum(name in text for text in texts)
            ):
                return match
        return name


def _matches(payments: Sequence[Payment], everything: str) -> Iterator[str]:
    """Each line's match, for a statement whose texts are `everything`.

    A party's invoices join the stream of its payments, if there is one. Otherwise they take as much of its name as the
    bank prints, and have no match if it prints none.
    """
    matches = [searchable([payment.match or ""]) for payment in payments]
    streams = {match for match, payment in zip(matches, payments, strict=True) if match and payment.repeat}
    parties = {match for match, payment in zip(matches, payments, strict=True) if match and payment.invoice}
    first_words, chosen = Counter(party.split()[0] for party in parties), {}
    for party in parties:
        words = party.split()
        shorter = [" ".join(words[:2]), *words[:1] * (len(words[0]) > 5)] * (first_words[words[0]] == 1)
        joined = sorted(match for match in streams if match in party or party in match)
        chosen[party] = next((name for name in (*joined, party, *shorter) if name in everything), "")
    return (
        chosen[match] if match and payment.invoice else match for match, payment in zip(matches, payments, strict=True)
    )
