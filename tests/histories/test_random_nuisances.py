"""A random account among summaries, other accounts and superseded reports is read right, or refused with a flag."""

import os
import random
from collections import Counter
from dataclasses import replace
from datetime import timedelta
from itertools import groupby, pairwise

import account_files as files
import pytest
from account_files import by_day, decimal, opening

from pegsc.errors import InputError
from pegsc.flows import HistoryOptions, read_history

pytestmark = pytest.mark.filterwarnings("ignore::pegsc.errors.PegscWarning")
ROUNDS = int(os.environ.get("PEGSC_ROUNDS", "1"))


def sides(moves):
    return [sum(move.cents for move in moves if move.cents * sign > 0) for sign in (1, -1)]


def rows_of(moves, *more):
    return [[move.day, move.text, move.cents, *more] for move in moves]


def periods(chance, moves):
    key = chance.choice([lambda move: 0, lambda move: move.day, lambda move: move.day.month])
    return [list(part) for _, part in groupby(moves, key=key)]


# Each gives the tables of one or more downloads, the options that they need, and whether balances prove them.
def turnover_rows(chance, moves):
    rows, balances, dated = [], chance.random() < 0.5, chance.random() < 0.7
    kinds = chance.choice([[0, 1], [2], [0, 1, 2], [1, 0]])
    for part in periods(chance, moves) if dated else [moves]:
        first, last = (part[0].day, part[-1].day) if dated else ("", "")
        totals = [*sides(part), sum(sides(part))]
        rows += [[first, "Alkusaldo", opening(part)]] * balances + rows_of(part)
        rows += [[last, ("Panot", "Otot", "Netto")[kind], totals[kind]] for kind in kinds]
        rows += [[last, "Loppusaldo", part[-1].balance]] * balances
    return [[["Date", "Selite", "Amount"], *rows[:: chance.choice([1, -1]) if dated else 1]]], {}, balances


def balances_around(chance, moves):
    ends = [["Vanha", opening(moves)], ["Uusi", moves[-1].balance]][:: (way := chance.choice([1, -1]))]
    return [[ends[0], ["Date", "Selite", "Amount"], *rows_of(moves)[::way], ends[1]]], {}, True


def period_totals_on_each_row(chance, moves):
    credits, debits = sides(moves)
    return [[["date", "text", "amount", "income", "expenses"], *rows_of(moves, credits, -debits)]], {}, False


def sections(chance, moves):
    rows, balances = [["Date", "Selite", "Amount"]], chance.random() < 0.5
    rows[0] += ["Balance"] * balances
    other = [replace(move, cents=2 * move.cents, balance=2 * move.balance) for move in moves[2:]]
    for heading, part in chance.sample([("Käyttötili", moves), ("Säästötili", other)], 2):
        rows += [[heading], *([move.day, move.text, move.cents, *[move.balance] * balances] for move in part)]
        rows += [["", "Yhteensä", sum(sides(part))]] * (chance.random() < 0.5)
    return [rows], {"account": "käyttötili"}, balances


def currencies(chance, moves):
    rows = sorted(rows_of(moves, "EUR") + rows_of(chance.sample(moves, 3), "JPY"), key=lambda row: row[0])
    return [[["Date", "Selite", "Amount", chance.choice(["Valuutta", "Currency"])], *rows]], {"account": "EUR"}, False


def memos(chance, moves):
    rows, held = [], [move for move in moves if move.cents < 0][1::3]
    for move in moves:
        rows += rows_of([move] * (move in held), "Varaus") + rows_of([move], "Pano" if move.cents > 0 else "Otto")
    return [[["Date", "Selite", "Amount", "Vaikutus"], *rows[:: chance.choice([1, -1])]]], {}, False


def pending_then_booked(chance, moves):
    days, header = by_day(moves), ["Date", "Selite", "Amount"]
    cut = len(days) // 2
    early = [move for day in days[:cut] for move in day]
    pending = replace(chance.choice([days[cut][0], replace(moves[0], cents=-777)]), day=early[-1].day)
    later = [move for day in days[cut - 3 :] for move in day]
    return [[header, *rows_of([*early, pending])], [header, *rows_of(later)]], {}, False


def card_signs(chance, moves):
    rows = [[move.day, move.text, -move.cents, "CREDIT" if move.cents > 0 else "DEBIT"] for move in moves]
    return [[["Date", "Selite", "Amount", "Laji"], *rows]], {}, False


def mt_message(moves, balances=None, more=()):
    def balance(tag, day, cents):
        return f":{tag}:{'CD'[cents < 0]}{day:%y%m%d}EUR{decimal(abs(cents), ',')}"

    lines = [":20:X", ":25:12345678", *more[:2], *([balance("60F", *balances[0])] if balances else [])]
    for move in moves:
        lines += [f":61:{move.day:%y%m%d}{'CD'[move.cents < 0]}{decimal(abs(move.cents), ',')}NTRFNONREF//{id(move)}"]
    return "\n".join([*lines, *([balance("62F", *balances[1])] if balances else []), *more[2:], "-\n"])


def mt942_then_mt940(chance, moves):
    """Interim reports, each with what is new or with all so far, over a floor. The last day has no statement yet."""
    messages, before, cumulative, floor = (
        [],
        moves[0].day - timedelta(1),
        chance.random() < 0.5,
        chance.choice([0, 9000]),
    )
    for day in by_day(moves):
        when, cut = day[0].day, chance.randrange(len(day) + 1)
        for hour, part in ((10, day[:cut]), (15, day if cumulative and not floor else day[cut:])):
            credits, debits = (decimal(abs(total), ",") for total in sides(part))
            more = [
                f":34F:EUR{floor // 100},",
                f":13D:{when:%y%m%d}{hour}00+0100",
                f":90D:{sum(move.cents < 0 for move in part)}EUR{debits}",
                f":90C:{sum(move.cents > 0 for move in part)}EUR{credits}",
            ]
            messages.append(mt_message([move for move in part if abs(move.cents) >= floor], more=more))
        if day[-1] is not moves[-1]:
            valued = [
                replace(move, day=chance.choice([when, before, before - timedelta(5), when + timedelta(2)]))
                for move in day
            ]
            first = day if day[0] is moves[0] else valued
            messages.append(mt_message(first, [(before, opening(day)), (when, day[-1].balance)]))
            before = when
    return messages


def mt942_with_running_totals(chance, moves):
    messages = []
    for day in by_day(moves):
        cuts = [0, *sorted(chance.choices(range(len(day) + 1), k=2)), len(day)]
        for hour, (start, end) in enumerate(pairwise(cuts), 10):
            more = [":34F:EUR0,", f":13D:{day[0].day:%y%m%d}{hour}00+0100"]
            for side, sign, total in zip("CD", (1, -1), sides(day[:end]), strict=True):
                count = sum(move.cents * sign > 0 for move in day[:end])
                more.append(f":90{side}:{count}EUR{decimal(abs(total), ',')}")
            messages.append(mt_message(day[start:end], more=more))
    return messages


def bai2_updates(chance, moves):
    def group(status, hour, modifier, listed, so_far, closing=""):
        credits, debits = sides(so_far)
        return "\n".join([
            f"01,A,B,{when:%y%m%d},{hour}00,1,,,2/\n02,B,A,{status},{when:%y%m%d},{hour}00,EUR,{modifier}/",
            f"03,12345678,,010,{opening(day)},,,100,{credits},,,400,{-debits},,{closing}/",
            *(f"16,{165 if move.cents > 0 else 455},{abs(move.cents)},Z,{id(move)},,{move.text}" for move in listed),
            "49,,1/\n98,0,1,1/\n99,0,1,1/\n",
        ])  # fmt: skip

    messages = []
    for day in by_day(moves):
        when, cut, wrong = day[0].day, chance.randrange(len(day) + 1), [replace(day[0], cents=999)]
        if chance.random() < 0.3:
            messages += [group(1, 10, 3, wrong, wrong), group(2, 11, 3, [], [])]
        messages += [group(1, 12, 3, day[:cut], day[:cut]), group(1, 15, 3, chance.choice([day, day[cut:], []]), day)]
        if chance.random() < 0.6:
            messages.append(group(chance.choice([1, 3]), 23, 2, day[::2], day, f",015,{day[-1].balance},,"))
    return messages


def camt_pages(chance, moves):
    def amount(cents):
        return f'<Amt Ccy="EUR">{decimal(abs(cents))}</Amt><CdtDbtInd>{"DBIT" if cents < 0 else "CRDT"}</CdtDbtInd>'

    messages, style = [], chance.choice(["each page's", "the whole statement's", "at the ends"])
    for whole in periods(chance, moves):
        pages = [whole[start : start + 2] for start in range(0, len(whole), 2)]
        for number, page in enumerate(pages, 1):
            span = page if style == "each page's" else whole
            ends = [("OPBD", whole[0].day, opening(span))] * (style != "at the ends" or number == 1)
            ends += [("CLBD", whole[-1].day, span[-1].balance)] * (style != "at the ends" or number == len(pages))
            messages.append("".join([
                f"<Document><BkToCstmrStmt><GrpHdr><MsgPgntn><PgNb>{number}</PgNb>",
                f"<LastPgInd>{str(number == len(pages)).lower()}</LastPgInd></MsgPgntn></GrpHdr><Stmt>",
                *(f"<Bal><Tp><Cd>{end}</Cd></Tp>{amount(n)}<Dt><Dt>{day}</Dt></Dt></Bal>" for end, day, n in ends),
                *(f"<Ntry>{amount(move.cents)}<BookgDt><Dt>{move.day}</Dt></BookgDt></Ntry>" for move in page),
                "</Stmt></BkToCstmrStmt></Document>",
            ]))  # fmt: skip
    return messages


def read(chance, folder, contents, **options):
    folder.mkdir(exist_ok=True)
    for name, content in enumerate(chance.sample(contents, len(contents))):
        (folder / f"{name}.dat").write_bytes(content)
    return read_history(folder, HistoryOptions(absent="zero", **options))


def assert_right(history, moves, seed):
    flows = Counter()
    for move in moves:
        flows[move.day] += move.cents
    found = {day: round(100 * flow) for day, flow in zip(history.dates, history.flows, strict=True) if flow}
    assert found == {day: cents for day, cents in flows.items() if cents}, seed
    for day in by_day(moves) if history.balances is not None else ():
        assert round(100 * history.balances[history.row(day[0].day)]) == day[-1].balance, seed


@pytest.mark.parametrize(
    "layout",
    [
        turnover_rows,
        balances_around,
        period_totals_on_each_row,
        sections,
        currencies,
        memos,
        pending_then_booked,
        card_signs,
    ],
)
def test_tables(layout, tmp_path):
    for seed in range((24 if layout is turnover_rows else 6) * ROUNDS):
        chance, folder = random.Random(seed), tmp_path / str(seed)
        tables, options, proved = layout(chance, moves := files.random_account(chance, 24))
        contents = [files.delimited(random.Random(seed), rows, "cp1252") for rows in tables]
        if options:
            with pytest.raises(InputError, match="--account"):
                read(chance, folder, contents)
        assert_right(history := read(chance, folder, contents, **options), moves, seed)
        assert history.reconciled is (proved or None), seed


@pytest.mark.parametrize("reports", [mt942_then_mt940, mt942_with_running_totals, bai2_updates, camt_pages])
def test_reports(reports, tmp_path):
    for seed in range(12 * ROUNDS):
        chance = random.Random(seed)
        messages = reports(chance, moves := files.random_account(chance, 8))
        messages += chance.sample(messages, chance.choice([0, 0, 2]))  # Some were downloaded twice.
        messages = ["".join(messages)] if reports is not camt_pages and seed % 2 else messages
        assert_right(history := read(chance, tmp_path / str(seed), [text.encode() for text in messages]), moves, seed)
        assert history.reconciled if reports is camt_pages else history.reconciled is not False, seed


def test_a_missing_row_is_never_called_reconciled(tmp_path):
    for seed in range(12 * ROUNDS):
        chance = random.Random(seed)
        moves = files.random_account(chance, 24)
        (rows,), _, _ = turnover_rows(chance, moves)
        rows.remove(rows_of([moves[len(moves) // 2]])[0])
        try:
            history = read(chance, tmp_path / str(seed), [files.delimited(chance, rows, "cp1252")])
        except InputError:
            continue
        assert history.reconciled is not True, seed


def test_round_amounts_that_happen_to_add_up_stay_flows(tmp_path):
    for seed in range(40 * ROUNDS):
        chance = random.Random(seed)
        names = chance.choice([files.PAYEES, ["".join(chance.sample("abcdefghij", 6)) for _ in range(200)]])
        sizes = chance.choice([[50], [50, 100, 150, -50, -100], [9.99, 19.98, -500], range(-400, 900, 50)])
        moves = [
            replace(move, cents=round(100 * chance.choice(sizes)), text=chance.choice(names))
            for move in files.random_account(chance, chance.choice([6, 20]))
        ]
        content = files.delimited(chance, [["Date", "Selite", "Amount"], *rows_of(moves)], "cp1252")
        assert_right(read(chance, tmp_path / str(seed), [content]), moves, seed)
