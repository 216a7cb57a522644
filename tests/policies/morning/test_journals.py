import threading
from datetime import date
from pathlib import Path

import pytest
from morning_cases import TARGET, decided, own_folder, write_instance, write_journal, write_statement  # noqa: F401

from pegsc.errors import InputError
from pegsc.policies import decide, load_policy
from pegsc.policies.tasks.morning.accounts.journal import Order, read_journal, record

JOURNAL = Path("journal.csv")
FIRST, SECOND = Order(date(2025, 3, 13), 1234.5), Order(date(2025, 3, 14), withdraw=20_000.25)


@pytest.fixture
def account():
    write_statement([(3, "Invoice 12", 20_000.55)])
    write_instance()


def test_format_1_opens_whole():
    assert read_journal(Path(__file__).with_name("journal-format-1.csv")).orders == (
        Order(date(2025, 3, 3), 320_000),
        Order(date(2025, 3, 5), 0, 125_000.5),
        Order(date(2025, 3, 6), 80_000, 0, 500_000, date(2025, 4, 3)),
        Order(date(2025, 3, 6), 0, 0, 250_000, date(2025, 3, 13)),
    )


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("date,invest,withdraw\n2025-03-13,1234.50,", "utf-8"),
        ('Date,Invest,Withdraw\r\n3/13/2025,"1,234.50",-\r\n,,\r\n', "utf-8-sig"),
        ("date;withdraw;invest;Notiz\r\n13.03.2025;0,00;1.234,50;für Müller\r\n", "cp1252"),
        ("# Our wires\n\nnote\tdate\tinvest\twithdraw\n给\t2025-03-13\t1234.5\t0\n", "utf-16"),
        ('# format = 1\rdate,invest,withdraw\r2025-03-13,"1234,50",0\r', "utf-8"),
    ],
)
@pytest.mark.parametrize("new", [SECOND, Order(SECOND.date, 5, 0, 70.25, date(2025, 4, 1))], ids=["wire", "deposit"])
def test_a_journal_as_people_save_it_is_read_and_added_to(text, encoding, new):
    JOURNAL.write_bytes(before := text.encode(encoding))
    record(read_journal(JOURNAL), [new], 2)
    assert read_journal(JOURNAL).orders == (FIRST, new)
    if new.place:
        assert text.splitlines()[-1] in JOURNAL.read_bytes().decode(encoding)
    else:
        assert JOURNAL.read_bytes().startswith(before)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# format = 3\ndate,invest,withdraw", "line 1: format is 3"),
        ("date,amount\n2025-03-03,5", "line 1: no column is named 'invest'"),
        ("date,invest,withdraw\n2025-03-03,-5,0", "line 2: invest is negative"),
        ("date,invest,withdraw\n,5,0", "line 2: the date is missing"),
        ("date,invest,withdraw\n2025-03-03,320,000.00,0", "line 2: '0' stands under no title"),
        ("date,invest,withdraw\n2025-03-03,lots,0", "line 2: 'lots'"),
        ("date,invest,withdraw,place\n2025-03-03,0,0,5", "line 2: a deposit needs"),
        ("date,invest,withdraw\n2062-03-03,5,0", "line 2: the order is of 2062-03-03"),
    ],
)
def test_a_faulty_journal_is_refused_and_left_as_it_is(pegsc, account, text, cause):
    JOURNAL.write_text(text)
    done = pegsc("decide", "cash.toml", "--policy", "idle", "--record")
    assert done.status == 2 and f"journal.csv, {cause}" in done.err and JOURNAL.read_text() == text


@pytest.mark.parametrize("written", ["3/4/2025", "04.03.2025", "4/3/25"])
def test_a_spreadsheets_dates_are_read_the_one_way_that_can_be(written):
    write_statement([(3, "Invoice", 20_000), (4, "To savings", -320_000), (5, "Bill", -500)])
    write_instance()
    write_journal(f"{written},320000,0")
    decision, warned = decided(record=True)
    assert (decision.withdraw, decision.recorded, warned) == (500, True, "")


def test_only_record_writes_and_it_writes_to_the_cent(account):
    assert not decided()[0].recorded and not JOURNAL.exists()
    assert decided(load_policy("target", balance=299_999.996), record=True)[0].invest == 320_000.55
    assert JOURNAL.read_text() == "date,invest,withdraw\n2025-03-03,320000.55,0.00\n"


def test_a_policy_that_would_go_on_sending_gets_no_second_order(account):
    band = load_policy("two-band", upper=200_000, lower=100_000, invest=5_000, withdraw=5_000)
    first, again = (decided(band, record=True)[0] for _ in range(2))
    assert (first.invest, again.invest) == (5_000, 0) and "already in the journal: invest 5,000.00" in again.reason


def test_runs_at_the_same_time_give_one_order_between_them(account):
    invested, start = [], threading.Barrier(4)

    def slow(today):
        threading.Event().wait(0.05)
        return TARGET(today)

    def one_run():
        start.wait()
        invested.append(decide("cash.toml", slow, record=True).invest)

    threads = [threading.Thread(target=one_run) for _ in range(4)]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    assert sorted(invested) == [0, 0, 0, 320_000.55] and len(read_journal(JOURNAL).orders) == 1


def test_an_edit_made_while_deciding_is_not_lost(account):
    def editing(line):
        return lambda today: (write_journal(line), (7.0, 0.0))[1]

    decided(editing("2025-02-03,5,0"), record=True)
    assert [order.invest for order in read_journal(JOURNAL).orders] == [5, 7]
    JOURNAL.unlink()
    with pytest.raises(InputError, match="entered meanwhile"):
        decided(editing("2025-03-03,5,0"), record=True)


def test_a_line_pasted_twice_is_called_out(account):
    write_journal("2025-03-03,5,0", "2025-03-03,5,0")
    assert "line 3: it repeats line 2" in decided()[1]


def test_a_read_only_journal_is_refused(pegsc, account):
    write_journal()
    JOURNAL.chmod(0o444)
    done = pegsc("decide", "cash.toml", "--policy", "target", "--param", "balance=300000", "--record")
    assert (done.status, done.out) == (2, "") and "read-only" in done.err


@pytest.mark.parametrize(("lacking", "key"), [({"as_of": None}, "as_of"), ({"flows": {"journal": None}}, "journal =")])
def test_record_needs_a_journal_and_a_date(pegsc, account, lacking, key):
    done = pegsc("decide", write_instance(**lacking), "--policy", "idle", "--record")
    assert done.status == 2 and key in done.err and not JOURNAL.exists()


def test_no_output_may_take_the_journals_place(pegsc, account):
    done = pegsc("decide", "cash.toml", "--policy", "idle", "--record", "--report", JOURNAL)
    assert done.status == 2 and not JOURNAL.exists()


def test_deposits_stand_in_the_journal_until_they_mature():
    def placing(today):
        return 0.0, 0.0, {2: 100.009, 5: 900.0}

    write_instance(tail="".join(f'[[deposits]]\ndays = {days}\nyearly_rate = "5%"\n' for days in (2, 5)))
    rows = [(day, "Invoice", 100 + day) for day in (3, 4, 5)]
    write_statement(rows[:1])
    first = decided(placing, record=True)[0]
    assert (first.place, first.abroad) == ({2: 100, 5: 900}, 1_499_000)
    assert JOURNAL.read_text().splitlines() == [
        "date,invest,withdraw,place,matures",
        "2025-03-03,0.00,0.00,100.00,2025-03-05",
        "2025-03-03,0.00,0.00,900.00,2025-03-10",
    ]
    for count, abroad, ladder in ((1, 1_499_000, [100, 900]), (2, 1_499_000, [100, 900]), (3, 1_499_100, [900])):
        write_statement(rows[:count])
        later = decided(load_policy("idle"))[0]
        assert (later.abroad, [deposit.amount for deposit in later.ladder]) == (abroad, ladder)
