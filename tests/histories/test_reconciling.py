"""Readings that balances settle, and the signs of a wrong one where there are none."""

import re
import warnings
from datetime import date, timedelta

import pytest

from pegsc.errors import InputError, PegscWarning
from pegsc.flows import HistoryOptions, read_history

pytestmark = pytest.mark.filterwarnings("ignore::pegsc.errors.PegscWarning")


def dated(text):
    """A table from rows set apart by |, each beginning with its day in March 2025. The 3rd is a Monday."""
    header, *rows = text.split("|")
    return "\n".join([header, *(f"2025-03-{int(day):02},{rest}" for day, rest in (row.split(",", 1) for row in rows))])


@pytest.fixture
def read(tmp_path):
    def run(*texts, **options):
        for count, text in enumerate(texts):
            (tmp_path / f"{count}.csv").write_text(dated(text) if "|" in text else text, "utf-8")
        return read_history([tmp_path / f"{count}.csv" for count in range(len(texts))], HistoryOptions(**options))

    return run


PROVED = {
    "unknown directions": "date,amount,x,balance|3,900,T,1000|4,500,U,500|5,60,U,440|5,7,T,447",
    "many kinds of row": "date,amount,x,balance|3,900,SALE,1000|4,500,RENT,500|5,60,FUEL,440|5,7,SALE,447",
    "directions as digits": "date,amount,x,balance|3,900,1,1000|4,500,0,500|5,60,0,440|5,7,1,447",
    "a direction seen once": "date,amount,x,balance|3,907,T,1007|4,500,U,507|5,50,U,457|5,10,U,447",
    "signs from balances alone": "date,x,amount,balance|3,a,,100|3,b,900,1000|4,c,500,500|5,d,60,440|5,e,7,447",
    "two columns of fees": "date,amount,p,q,balance|3,900,0,0,1000|4,-490,8,2,500|5,-57,-0,3,440|5,8,1,0,447",
    "a fee already counted": "date,amount,fee,balance|3,900,5,1000|4,-500,8,500|5,-60,0,440|5,7,1,447",
    "an unchanged balance": "date,x,amount,balance|3,a,900,1000|4,b,-500,500|4,c,-80,500|5,d,-60,440|5,e,7,447",
    "a blank balance": "date,x,amount,balance|3,a,900,1000|4,b,-500,|5,d,-60,440|5,e,7,447",
    "pending at the end": "date,x,amount,balance|3,ok,900,1000|4,ej,-9,|4,ok,-500,500|5,ok,-53,447|5,ej,-80,",
    "closings on each row": "date,amount,balance|3,900,1000|4,-400,500|4,-100,500|5,-60,447|5,7,447",
    "days newest first within": "date,amount,balance|3,900,1000|4,-100,500|4,-400,600|5,7,447|5,-60,440",
    "days shuffled within": "date,amount,balance|3,900,1000|4,-500,500|5,-70,433|5,3,503|5,14,447",
    "sided balances": "date,amount,balance|3,900,400 Cr|4,-500,100 Dr|5,500,400 Cr|5,-553,153 Dr",
    "an untitled balance": "date,amount,x|3,900,1000|4,-500,500|5,-60,440|5,7,447",
    "unknown titles": "kun,p,q,r|3,,900,1000|4,500,,500|5,60,,440|5,,7,447",
    "balances among amounts": "date,x,amount|3,alku,100|3,a,900|4,b,-500|5,c,-53|5,loppu,447",
    "closings only among amounts": "date,x,amount|3,a,900|3,z,1000|4,b,-500|4,z,500|5,c,-53|5,z,447",
    "closings called saldo": "date,x,amount|3,a,900|3,Saldo,1000|4,b,-500|4,Saldo,500|5,c,-53|5,Saldo,447",
    "a category called account": "date,account,amount,balance|3,Sales,900,1000|4,Rent,-500,500|5,Fuel,-53,447",
}


@pytest.mark.parametrize("name", PROVED)
def test_balances_settle_the_reading(read, name):
    history = read(PROVED[name])
    assert (history.total, history.reconciled) == (347, True)
    assert history.closing_balance == (-153 if name == "sided balances" else 447)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,amount,balance|3,5,10|4,-2,30|5,7,90|6,1,2", "line 3.*by 20.00.*is -2.00.*3 of 3.*--balance-column"),
        ("date,amount,balance|3,5,10|4,-2,12|5,7,5|6,-1,6", "falls when.*--balance-column"),
        ("date,x,amount,balance|3,A,5,15|3,B,1,901|4,A,-2,13|4,B,7,908|5,A,1,14", "several accounts.*'A', 'B'"),
        ("date,x,amount,balance|3,A,5,15|4,A,-2,13|5,A,1,14|3,B,1,901|5,B,7,908", "several accounts.*'A', 'B'"),
        ("date,x,balance|3,A,15|3,B,901|4,A,13|4,B,908", "several accounts.*'A', 'B'.*--account"),
        ("date,amount,x|3,5,T|4,2,U|5,7,U", "one sign.*'T', 'U'.*--direction-column"),
        ("date,x,amount|3,A,5|3,B,-5|4,A,-2|4,C,2", "cancel every day.*'A', 'B', 'C'"),
    ],
)
def test_what_no_reading_explains_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "options", "total", "warning"),
    [
        ("date,amount,balance|3,5,10|4,-2,8|5,7,45|6,1,46", {}, 11, "30.00 is unexplained, at line 4"),
        ("date,amount,balance|3,5,10|4,-2,30|5,7,90|6,1,2", {"flow_column": "amount"}, 11, "lines 3, 4, 5"),
        ("date,x,amount,balance|3,a,5,10|4,b,-2,10|5,c,7,15|6,d,1,16|7,e,1,17", {}, 12, "lines 3, 4"),
        ("date,x,amount,balance|3,a,5,10|4,b,-2,8|5,c,7,", {}, 10, "no balance follows.*line 4"),
        ("date,amount,x|3,5,T|4,2,U|5,7,U", {"direction_column": "none"}, 14, "one sign"),
        ("date,amount,x|3,5,T|4,2,U|5,7,U", {"direction_column": "x=U"}, -4, "taken from 'x'"),
        ("date,amount,x|3,5,T|4,-2,U|5,7,U|6,-1,T", {}, 9, "two values, 'T', 'U'"),
        ("date,x,amount,balance|3,alku,10,10|4,b,-2,8", {}, 8, "Line 2 starts from a balance of zero"),
        ("date,x,amount|3,a,900|4,b,-70|5,c,-20|6,d,-40|7,e,-130", {}, 640, "round amounts.*line 6.*--skip"),
        ("date,x,amount,balance|3,Sale,n/a,10|4,b,-2,8|5,c,7,", {}, 5, "only state a balance: line 2"),
        ("date,amount,fee|3,5,1|4,-2,1", {}, 3, "Not counted: 'fee'.*--fee-column"),
        ("date,amount,status|3,5,Done|4,-2,Declined|5,-1,Done", {}, 4, "not booked.*line 3"),
        ("date,account,amount|3,A,5|4,B,-2", {}, 3, "'A', 'B', and all were summed"),
        ("date,x,amount|3,a,5|3,b,-2|3,z,3|4,a,1|4,z,1|5,b,-6|5,z,-6", {}, -2, "total of its day: lines 4, 6, 8"),
        ("date,x,amount|3,a,5|4,b,-2", {"skip": ["zz"]}, 3, "No row has the text 'zz'"),
        ("date,x,amount|3,a,5|4,b,-2", {"own_transfers": ["zz"]}, 3, "marks no own transfer"),
        ("date,in,out|3,5,1|4,,2", {"out_column": "out"}, -3, "Not counted: 'in'"),
    ],
)
def test_a_doubt_is_a_warning(read, text, options, total, warning):
    with pytest.warns(PegscWarning, match=warning):
        history = read(text, **options)
    assert history.total == total and (history.reconciled is not True or "follows" in warning or "zero" in warning)


def test_an_ordinary_statement_gives_no_warning(read):
    with warnings.catch_warnings(action="error"):
        history = read("date,text,amount,balance|5,Fuel,-60,380|5,Fuel,-60,440|4,Rent,-500,500|3,Sale,900,1000")
    assert [(entry.text, entry.line) for entry in history.entries] == [
        ("Sale", 5),
        ("Rent", 4),
        ("Fuel", 3),
        ("Fuel", 2),
    ]
    assert history.balances.tolist() == [1000, 500, 380]


def test_amounts_that_merely_add_up_are_no_balances(read):
    assert read("date,x,amount|3,Sale,100|4,Sale,200|5,Grant,300|6,Rent,-50").total == 550


def test_a_skipped_row_still_moves_the_balance(read):
    history = read("date,x,amount,balance|3,Sale,900,1000|4,Rent,-500,500|4,Loan,70,570", skip=["LOAN"])
    assert (history.total, history.closing_balance, history.reconciled) == (400, 570, True)


def test_a_row_that_cannot_be_read_can_be_skipped(read):
    assert read("date,x,amount\n2025-03-03,a,5\nsoon,Note,7\n2025-03-04,b,-2", skip=["note"]).total == 3


def test_own_transfers_among_balances_alone(read):
    history = read("date,x,balance|3,a,100|4,Sale,150|4,To savings,30|5,b,35", own_transfers=["savings"])
    assert (history.flows.tolist(), history.transfers.tolist()) == ([50, 5], [-120, 0])


def test_draws_and_repayments_are_neither_flows_nor_savings(read):
    text = "date,x,amount,balance|3,Sale,9,19|3,Transfer from loan,50,69|4,Transfer,-20,49|5,Transfer to loan,-30,19"
    history = read(text, own_transfers=["transfer"], credit_transfers=["loan"])
    assert (history.flows.tolist(), history.transfers.tolist()) == ([9, 0, 0], [0, -20, 0])
    assert (history.financing.tolist(), history.movements.tolist()) == ([50, 0, -30], [59, -20, -30])


def test_named_fee_and_scheduled_columns(read):
    history = read("date,amount,p,q|3,10,1,4|3,-5,-0,|4,-2,2,-2", fee_column="p", scheduled_column="q")
    assert (history.flows.tolist(), history.scheduled.tolist()) == ([4, -4], [4, -2])


def weekdays(first, count):
    return [day for step in range(2 * count + 7) if (day := first + timedelta(step)).weekday() < 5][:count]


def series(days, extra=""):
    return f"date,flow{extra and ',minimum'}\n" + "".join(f"{day},{(-1) ** day.day}{extra}\n" for day in days)


def test_named_holidays_are_closed_and_other_days_quiet(read):
    days = weekdays(date(2025, 6, 2), 60)
    quiet, closed = date(2025, 6, 10), {date(2025, 6, 19), date(2025, 7, 4)}
    text = series(sorted(set(days) - closed - {quiet}), ",7")
    named = read(text, holidays="US")
    assert set(days) - set(named.dates) == closed and named.flows[named.row(quiet)] == 0 and set(named.minimum) == {7}
    assert not named.calendar.is_open(date(2025, 9, 1))
    assert [len(read(text, absent=rule)) for rule in (None, "holiday", "zero")] == [57, 57, 60]


def test_a_week_from_sunday_to_thursday_gets_no_fridays(read):
    days = [day - timedelta(1) for day in weekdays(date(2025, 3, 3), 60)]
    assert list(read(series(day for count, day in enumerate(days) if count % 7 != 2)).dates) == days


def test_a_hole_is_not_filled_with_zeros(read):
    days = weekdays(date(2025, 3, 3), 80)
    with pytest.warns(PegscWarning, match=f"no rows between {days[29]} and {days[50]}"):
        assert len(read(series(days[:30] + days[50:]))) == 60


def test_weekly_rows_are_named_and_may_be_filled(read):
    text = series(date(2025, 3, 3) + timedelta(7 * week) for week in range(5))
    with pytest.warns(PegscWarning, match="weekly"):
        assert (len(read(text)), len(read(text, absent="zero"))) == (5, 21)


def test_the_treasury_has_no_quiet_days(public_data):
    history = read_history(public_data / "us-treasury-2016-2025.csv")
    assert (len(history), history.total, history.reconciled) == (2487, 566231, True)


@pytest.mark.parametrize(
    ("first", "second", "total"),
    [
        ("date,x,amount|3,a,9|4,b,-5|4,b,-5|5,c,1", "date,x,amount|4,B,-5|4,B,-5|5,c,1|6,d,2", 2),
        ("date,x,amount|3,a,9|4,b,-5", "date,x,amount|4,b,-5|4,b,-5|5,c,1", 0),
        ("date,x,amount|3,a,9|4,b,-5", "date,x,amount|4,c,-5|5,c,1", 0),
        ("date,x,amount,balance|3,a,9,9|4,b,-5,4", "date,x,amount,balance|4,b,-5,-1|5,c,1,0", 0),
        ("date,x,amount,balance|3,a,9,9|4,b,-5,4", "date,x,amount,balance|4,B,-5,4|5,c,1,5", 5),
        ("date,x,amount|3,a,9|4,b,-5", "date,x,amount|3,a,9|4,b,-5", 4),
        ("date,balance|3,10|4,15", "date,balance|5,12|6,20", 10),
        ("date,balance|3,10|4,15", "date,balance|4,15|5,20", 10),
        ("date,balance|3,10", "date,balance|4,15", 5),
        ("date,x,amount|3,a,9|4,b,-5", "date,x,amount\n", 4),
        ("date,amount\n31/03/2025,5", "date,amount\n01/04/2025,-2", 3),
    ],
)
def test_overlaps_count_once_and_equal_payments_twice(read, first, second, total):
    histories = read(first, second), read(second, first)
    assert [(history.total, history.reconciled is False) for history in histories] == [(total, False)] * 2


def test_a_gap_between_files_is_reported_and_not_filled(read):
    with pytest.warns(PegscWarning, match="gap between .*0.csv.*2025-03-04.*1.csv.*2025-03-10.*26.00 is missing"):
        history = read("date,amount,balance|3,9,9|4,-5,4", "date,amount,balance|10,1,31|11,-1,30")
    assert (len(history), history.reconciled) == (4, False)
    with pytest.warns(PegscWarning, match="gap of 8 business days"):
        assert len(read("date,amount|3,9|4,-5", "date,amount|17,1|18,-1")) == 4


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ("date,x,amount|3,a,9|4,b,-5|5,c,1", "date,x,amount|3,a,7|4,b,-2|5,c,3", "other amounts.*one account"),
        ("date,flow|3,9|4,-5", "date,flow|4,-6|5,1", "other amounts"),
        ("date,account,amount|3,A1,9|4,A1,-5", "date,account,amount|5,B2,7|6,B2,-2", "several accounts.*'A1', 'B2'"),
        ("date,currency,amount|3,EUR,9|4,EUR,-5", "date,currency,amount|5,USD,7|6,USD,-2", "'EUR', 'USD'"),
    ],
)
def test_files_of_different_accounts_are_refused(read, first, second, message):
    with pytest.raises(InputError, match=message):
        read(first, second)


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp932", "家賃の振込"),
        ("euc_jp", "家賃の振込"),
        ("gb18030", "工资支出"),
        ("cp950", "轉帳存款"),
        ("cp949", "급여 입금"),
        ("cp1251", "Оплата аренды"),
        ("koi8_r", "Оплата аренды"),
        ("cp866", "Оплата аренды"),
        ("cp1252", "Überweisung Gebühr"),
    ],
)
def test_code_pages_are_told_apart(tmp_path, encoding, text):
    (path := tmp_path / "a.csv").write_bytes(f"date,x,amount\n2025-03-03,{text},5\n".encode(encoding))
    assert read_history(path).entries[0].text == text


def test_an_encoding_can_be_named(tmp_path):
    (path := tmp_path / "a.csv").write_bytes("date,x,amount\n2025-03-03,Opłata,5\n".encode("cp1250"))
    assert read_history(path, HistoryOptions(encoding="cp1250")).entries[0].text == "Opłata"
    with pytest.raises(InputError, match="not utf-8 text"):
        read_history(path, HistoryOptions(encoding="utf-8"))


def test_a_back_valued_row_leaves_the_earlier_closes_alone(read):
    history = read("date,x,amount,balance|3,a,9,19|4,b,-5,14|4,c,1,15|3,Fee,-2,13|5,d,7,20|6,e,1,21")
    assert (history.balances.tolist(), history.reconciled) == ([19, 15, 20, 21], True)


def test_a_tables_references_tell_equal_rows_apart_and_moved_ones_together(read):
    header = "date,id,x,amount"
    assert read(f"{header}|3,700001,a,9|4,700002,b,-5", f"{header}|4,700003,b,-5|5,700004,c,1").total == 0
    assert read(f"{header}|4,700001,a,9|4,700002,b,-5", f"{header}|4,700001,a,9|5,700002,b,-6|5,700003,c,1").total == 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,x,amount\n2025-03-03,a,5\n2025-03-04,b,-2\nTotal,,30", "total of 30.00 is not the sum.*line 4"),
        ("Opening balance,10\ndate,x,amount\n2025-03-03,a,5\nClosing balance,40", "25.00 is unexplained, at line 4"),
        ("date,x,amount|3,a,5|3,b,6|3,z,11|4,a,1|4,b,2|4,z,3|5,a,8|5,b,9|5,z,17|6,c,-4|6,z,70", "total.*line 12"),
    ],
)
def test_a_stated_figure_that_the_rows_miss_is_a_break(read, text, cause):
    history = read(text)
    assert history.reconciled is False and re.search(cause, history.discrepancy)


def test_rows_after_the_last_balance_are_not_called_reconciled(read):
    assert read("date,x,amount,balance|3,a,5,10|4,b,-2,8|5,c,7,").reconciled is None
