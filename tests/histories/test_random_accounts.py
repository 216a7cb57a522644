"""One random account, in every format and layout and with nuisances at random, reads back as the same flows."""

import os
import random
from collections import Counter
from dataclasses import replace
from datetime import timedelta

import account_files as files
import pytest

from pegsc.errors import InputError
from pegsc.flows import HistoryOptions, read_history

pytestmark = pytest.mark.filterwarnings("ignore::pegsc.errors.PegscWarning")
ROUNDS = int(os.environ.get("PEGSC_ROUNDS", "1"))


def write_table(chance, kind, layout):
    """A writer of one random style, and whether it writes balances."""
    language, code_page = chance.choice(files.LANGUAGES[:1] if layout == "balance rows" else files.LANGUAGES)
    nuisances = {"fees": chance.random() < 0.4, "unbooked": chance.random() < 0.4}
    balances = chance.choice(["each row", "each row", "some", "day's end"])
    if layout == "balance rows":
        language, nuisances = language.replace("Pending|Balance", "Pending|Päivän loppu"), {}
    elif language == files.LANGUAGES[0][0] and chance.random() < 0.5:
        balances, nuisances["fees"] = "none", False

    def write(chance, accounts):
        rows = files.table(chance, accounts, layout, language, balances=balances, **nuisances)
        return files.TABLE_FORMATS[kind](chance, rows, code_page)

    return write, balances != "none"


def downloads(chance, moves):
    """The moves whole, or as two downloads that meet or overlap."""
    days = files.by_day(moves)
    cut = len(days) // 2
    parts = chance.choice([[days], [days], [days[:cut], days[cut:]], [days[: cut + 2], days[cut - 1 :]]])
    return [[move for day in part for move in day] for part in parts]


def read_back(chance, folder, write, several):
    moves = files.random_account(chance, 30)
    other = files.random_account(chance, 30, files.OTHER_NUMBER)
    shift = timedelta(7 * ((moves[0].day - other[0].day).days // 7))
    other = [replace(move, day=move.day + shift) for move in other]
    several = several and chance.random() < 0.3
    folder.mkdir()
    style = chance.random()
    for count, part in enumerate([moves] if several else downloads(chance, moves)):
        (folder / f"download {9 - count}.dat").write_bytes(write(random.Random(style), [part, *[other] * several]))
    own = [files.OWN.upper()] * (chance.random() < 0.5)
    options = HistoryOptions(own_transfers=own, account=files.NUMBER if several else None, absent="zero")
    history = read_history(folder, options)
    expected = Counter()
    for move in moves:
        expected[move.day] += move.cents * (not (own and move.text == files.OWN))
    span = (moves[0].day + timedelta(step) for step in range((moves[-1].day - moves[0].day).days + 1))
    weekdays = {day: expected[day] for day in span if day.weekday() < 5}
    assert dict(zip(history.dates, (100 * history.flows).round().tolist(), strict=True)) == weekdays
    assert history.closing_balance in (None, moves[-1].balance / 100) and history.reconciled is not False
    return history, several


@pytest.mark.parametrize("kind", files.BANK_FORMATS)
def test_bank_formats(kind, tmp_path):
    for seed in range(12 * ROUNDS):
        history, several = read_back(random.Random(seed), tmp_path / str(seed), files.BANK_FORMATS[kind], True)
        assert history.closing_balance is not None and (history.reconciled or kind == "ofx")
        if several:
            with pytest.raises(InputError, match=f"several accounts.*{files.NUMBER}.*{files.OTHER_NUMBER}.*--account"):
                read_history(tmp_path / str(seed))


@pytest.mark.slow
@pytest.mark.parametrize("layout", files.LAYOUTS)
@pytest.mark.parametrize("kind", files.TABLE_FORMATS)
def test_tables(kind, layout, tmp_path):
    refused, count = [], (30 if kind == "csv" else 3) * ROUNDS
    for seed in range(count):
        chance, folder = random.Random(f"{kind} {layout} {seed}"), tmp_path / str(seed)
        write, has_balances = write_table(chance, kind, layout)
        try:
            history, several = read_back(chance, folder, write, has_balances and layout != "balance rows")
        except InputError as error:
            assert " --" in str(error), f"seed {seed} is refused without a flag"
            refused.append(str(error))
            continue
        assert history.reconciled is (True if has_balances else None), seed
        if several:
            with pytest.raises(InputError, match="--"):
                read_history(folder)
    assert len(refused) <= max(1, 0.1 * count), refused
