import random
import tomllib
import zipfile
from datetime import date, datetime, timedelta
from pathlib import Path

import openpyxl
import pytest

from pegsc.errors import InputError, PegscWarning
from pegsc.files import tables
from pegsc.files.dates import parse_dates
from pegsc.files.numbers import parse_numbers
from pegsc.flows import History, HistoryOptions, read_history

pytestmark = pytest.mark.filterwarnings("ignore::pegsc.errors.PegscWarning")
DAYS = (date(2024, 1, 12), date(2024, 1, 15), date(2024, 1, 16))
FLOWS = [1234.5, -20.25, 7.0]
LAYOUTS = tomllib.loads(Path(__file__).with_name("layouts.toml").read_text("utf-8"))


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8", **options):
        (tmp_path / "flows.csv").write_bytes(text.encode(encoding))
        return read_history(tmp_path / "flows.csv", HistoryOptions(**options))

    return run


@pytest.fixture
def workbook(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


@pytest.mark.parametrize(
    "text",
    [
        "date,flow\n2024-01-12,1234.5\n2024-01-15,-20.25\n2024-01-16,7",
        "Fecha;Flujo neto (USD)\r\n16/01/2024;7\r\n15/01/2024;(20,25)\r\n12/01/2024;1.234,50\r\n",
        'sep=|\nDate|Amount\n1/12/24|"$1,234.50"\n1/15/24|-$20.25\n1/16/24|$7.00\n',
        "NetFlow\tValueDate\n1 234,5 €\t20240112\n20,25-\t20240115\n7\t20240116\n",
        "Report, Q1\nPrinted,2024-04-01\n\ndate,flow\n,USD\n45303,1234.5\nWeek 3\n45306,-20.25\ndate,flow\n45307,7\n"
        "Total,1221.25\nSource: the bank, 2024\n",
        "Día,Ingresos,Egresos\n12 de enero de 2024,1234.5,\n15-ene-24,4.75,25\n16 Jan 2024,7,-\n",
        "date,deposits,withdrawals\n2024-01-12,1240,-5.5\n2024-01-15,0,-20.25\n2024-01-16,8,-1\n",
        "date,opening balance,closing balance\n2024-01-11,0,100\n2024-01-12,100,1334.5\n2024-01-15,1334.5,1314.25\n"
        "2024-01-16,1314.25,1321.25\n",
        "date,balance\n2024-01-16,1321.25\n2024-01-15,1314.25\n2024-01-15,9\n2024-01-12,1334.5\n2024-01-11,100\n",
        "date,balance,flow\n2024-01-12,5,1234.5\n2024-01-15,5,-20.25\n2024-01-16,5,7\n",
        "date,memo,amount\n2024-01-12,Opening balance,99\n2024-01-12,a; b,1000\n2024-01-15,c; d,-20.25\n"
        '2024-01-13,Holiday,\n2024-01-12,"e;\nf",234.5\n2024-01-16,total fees,7\n',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_layouts_give_the_same_days(read, text, encoding):
    history = read(text, encoding)
    assert (history.dates, history.flows.tolist()) == (DAYS, FLOWS)


@pytest.mark.parametrize("name", LAYOUTS)
def test_statements_and_ledgers_give_the_same_days(read, name):
    history = read(LAYOUTS[name])
    assert (history.dates, history.flows.tolist()) == (DAYS, FLOWS)


@pytest.mark.parametrize("encoding", ["cp850", "mac-roman"])
def test_headers_survive_other_code_pages(read, encoding):
    history = read("Día;Depósitos;Retiros;Mínimo\n2024-01-12;5;2;70\n2024-01-15;1;4;\n", encoding)
    assert (history.flows.tolist(), history.minimum.tolist()) == ([3, -3], [70, 70])


@pytest.mark.slow
def test_random_histories_survive_random_spellings(read):
    chance = random.Random(0)
    forms = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%y/%m/%d", "%Y%m%d", "%d-%b-%y", "%A, %B %d, %Y"]
    for _ in range(150):
        start, form = date(1995, 1, 1) + timedelta(chance.randrange(12000)), chance.choice(forms)
        form += chance.choice(["", " 17:30", " 05:30:00 PM"])
        days = [start + timedelta(step) for step in range(25)]
        flows = [round(chance.gauss(0, 10 ** chance.randrange(8)), 2) for _ in days]
        marks = dict(zip(map(ord, ",."), chance.choice([",.", ".,", " ,", "'.", "\xa0,"]), strict=True))
        minus, delimiter = chance.choice(["-{}", "({})", "{}-", "−{}", "-€{}", "USD ({})"]), chance.choice(",;\t|")
        rows = [
            (day.strftime(form), (minus if flow < 0 else "{}").format(f"{abs(flow):,.2f}".translate(marks)))
            for day, flow in zip(days, flows, strict=True)
        ][:: chance.choice([1, -1])]
        history = read("".join(f'"{day}"{delimiter}"{flow}"\n' for day, flow in [("Date", "Flow"), *rows]))
        assert (list(history.dates), history.flows.tolist(), len(history.weekdays)) == (days, flows, 7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,flow\n01/02/2024,1\n02/02/2024,2\n", "line 2.*1 February 2024 or 2 January 2024.*--date-order"),
        ("date,flow\n13/01/2024,1\n01/14/2024,2\n", "line 3.*not a date written day-first"),
        ("date;flow\n2024-01-12;1.234\n2024-01-15;12\n", "line 2.*'1.234'.*--decimal"),
        ('date,flow\n2024-01-12,"1,234"\n', "line 2.*--decimal"),
        ("date,flow\n2024-01-12,1.230\n2024-01-15,987\n", "line 2.*--decimal"),
        ("date;flow\n2024-01-12;1.5\n2024-01-15;1,5\n", "line 3.*different decimal marks"),
        ("date,flow\n2024-01-12,1,234.5\n2024-01-15,2\n", "line 2.*cut the number"),
        ("date,flow,memo\n2024-01-12,1,234.5\n2024-01-15,2,a\n2024-01-16,2,b\n", "line 2.*cut the number"),
        ("date,flow\n2024-01-12,1\n2024-01-15;2\n2024-01-16,3\n", "line 3.*not split"),
        ("date,flow,memo\n2024-01-12,1\n2024-02-30,2,total fees\n", "line 3.*not a date"),
        ("date,flow\n2024-01-12,1\n#REF!,2\n", "line 3.*not a date"),
        ("date,flow\n2024-01-12,1\n,2\n", "line 3.*no date"),
        ("date,flow\n2024-01-12,1\n,,2024-01-15,2\n", "line 3.*not under their headers"),
        ("date,flow\n2024-01-12,\n", "line 2.*missing"),
        ("date,flow\n2024-01-12,5%\n", "line 2.*not a number"),
        ("date,flow\n2024-01-12,5 CR\n2024-01-15,5\n", "line 2.*not a number"),
        ("date,flow\n2024-01-12,5 MIO\n", "line 2.*not a number"),
        ("date,flow\n2024-01-12,$5\n2024-01-15,€5\n", "line 3.*currency"),
        ("date,flow\n2024-01-12,1\n2024-01-15,\n2024-01-16,1\n", "line 3.*missing.*--blanks"),
        ("fecha;concepto;monto\n2024-01-12;a;1\n;Pago: luz;2\n2024-01-15;b;3\n", "line 3.*no date"),
        ("date,memo,flow\n2024-01-12,a,1\n,social media,2\n2024-01-15,b,3\n", "line 3.*no date"),
        ("date,flow\n2024-01-12,1\n2024-01-15,2\n2024-01-16,3\n,7\n", "line 5.*no date"),
        ("fecha;debe;haber\n2024-01-12;5;\n2024-01-15;;2\n", "no balance tells.*--in-column"),
        ("date,amount,balance\n2024-01-12,5,5\n2024-01-15,2,3\n", "one sign.*--balance-column"),
        ("date,balance (opening)\n2024-01-12,5\n2024-01-15,-2\n", "--balance-column"),
        ("date,net (out - in)\n2024-01-12,5\n2024-01-15,-2\n", "--flow-column"),
        ("date,value\n2024-01-12,5\n2024-01-15,2\n", "--flow-column"),
        ("Date,2024-01-12,2024-01-15,2024-01-16\nFlow,1,2,3\n", "line 1.*transposed"),
        ("<html><table><tr><td>2024-01-12</td></tr></table>", "web page"),
        ("date,flow\n2024-01-12,1e999\n", "line 2.*limit"),
        ('date,flow,memo\n2024-01-12,1,"a\n2024-01-15,2,b\n', "line 2.*quotation mark"),
        ('date,flow,memo\n2024-01-12,1,"a\n2024-01-15,2,b"\n', "line 2.*quotation mark"),
        ("date,flow\n2024-01-12,1\ndate,balance\n2024-01-15,2\n", "line 3.*second table"),
        ("2024-01-11,1\ndate,flow\n2024-01-12,1\n", "line 1.*above the header"),
        ("date,memo,flow\n2024-01-12,a,1\n2024-01-12,Subtotal,1\n", "line 3.*count twice"),
        ("date,amount,type\n2024-01-12,1,Credit\n2024-01-15,2,Debit\n2024-01-16,2,Fee\n", "line 4.*'Fee' is neither"),
        ("date,flow,currency\n2024-01-12,1,USD\n2024-01-15,2,EUR\n", "line 3.*currency"),
        ("date,account,balance\n2024-01-12,a,1\n2024-01-12,b,2\n2024-01-15,a,3\n", "several accounts"),
        ("date,out,in,balance\n2024-01-12,5,,5\n2024-01-15,,2,3\n2024-01-16,4,,7\n", "falls by 'in'.*--in-column"),
        ("date,in,out\n2024-01-12,1,2\n2024-01-15,1,-2\n", "mixes positive and negative"),
        ("date,flow,minimum\n2024-01-12,1,5\n2024-01-12,1,6\n", "different minimums"),
        ("date,north,south\n2024-01-12,1,2\n", "'north', 'south'.*--flow-column"),
        ("ordered,paid,flow\n2024-01-12,2024-01-15,1\n", "--date-column"),
        ("date flow\n2024-01-12 5.5\n2024-01-15 -2\n", "not by spaces"),
        ("2024-01-12,1\n2024-01-15,2\n", "no header.*--flow-column"),
        ("date,balance\n2024-01-11,n/a\n2024-01-12,1\n2024-01-15,2\n", "line 2.*missing"),
        ("date,balance\n2024-01-12,1\n", "two days"),
        ("", "no rows"),
    ],
)
def test_doubt_is_an_error_that_names_its_remedy(read, text, message):
    with pytest.raises(InputError, match=f"flows.csv.*{message}"):
        read(text)


def test_options_settle_what_the_file_leaves_open(read):
    text = "when;x;y\n01/02/2024;1.234;4\n"
    one = read(text, date_order="day-first", decimal="comma", flow_column="X")
    other = read(text, date_order="month-first", decimal="point", in_column="3", out_column="x")
    assert (one.dates, one.total) == ((date(2024, 2, 1),), 1234)
    assert (other.dates, other.total) == ((date(2024, 1, 2),), pytest.approx(2.766))
    assert read("2024-01-12,1\n2024-01-15,2\n", flow_column="2").flows.tolist() == [1, 2]
    with pytest.raises(InputError, match="Did you mean 'when'"):
        read(text, date_column="wen")


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("date,flow\n2024-01-12,1\n2024-01-12,2\n", "summed, on 2024-01-12"),
        ("date,flow\n2024-01-12,1\n2024-01-12,1\n", "repeat each other.*lines 2, 3"),
        ("date,flow\n2024-01-12,12.345\n2024-01-15,-987\n", "Points were read as decimal marks"),
        ("date,flow\n2024-01-12,1\n2024-01-15,\n", "no amount: line 3"),
        ("date,y\n2024-01-12,1\n2024-01-15,-2\n", "'y', were taken for flows"),
        ("date,debit,credit\n2024-01-12,1,2\n", "Credits were read as money in"),
        ("date,receipts,other receipts,payments\n2024-01-12,1,2,3\n", "Not counted: 'other receipts'"),
        (
            "date,flow\n" + "".join(f"2024-01-{n:02},{-n * (0 < n % 7 < 6)}\n" for n in range(1, 32)),
            "Saturday and Sunday",
        ),
        ("date,flow\n2024-01-12,1\nTotal,1\n", "Left out.*line 3"),
        ("date,flow\n2024-01-12,1\n2024-01-15,-\n", "dash.*line 3"),
        ("date,flow\n2024-01-12,1\n2042-01-15,2\n", "no rows between 2024-01-12 and 2042-01-15"),
        ("date,flow,balance\n2024-01-12,1,1\n2024-01-15,2,9\n", "not the flow on 2024-01-15"),
        ("date,in,out\n2024-01-12,1,1\n2024-01-15,,9\n2024-01-16,1,1\n", "empty.*line 3"),
    ],
)
def test_nothing_is_changed_silently(read, text, note):
    with pytest.warns(PegscWarning, match=note):
        read(text)


def test_blanks_are_skipped_or_zero_as_asked(read):
    text = "date,flow\n2024-01-12,1\n2024-01-15,#N/A\n2024-01-16,2\n"
    assert [read(text, blanks=rule).flows.tolist() for rule in ("skip", "zero")] == [[1, 2], [1, 0, 2]]


@pytest.mark.slow
def test_a_mangled_file_is_read_or_refused_but_never_crashes(read):
    chance, outcomes = random.Random(1), set()
    text = 'Title\nFecha;Ingresos;Egresos;Saldo;Mínimo\n12/01/2024;"1.234,5";2;9;7\n15/01/2024;(3);4;9;7\nTotal;1;2\n'
    for _ in range(1000):
        letters = list(text)
        for _ in range(chance.randrange(1, 5)):
            letters[chance.randrange(len(letters))] = chance.choice([*';,."\n\t-(e0²٣€=', "", "99999"])
        try:
            outcomes.add(type(read("".join(letters))))
        except InputError as error:
            assert "flows.csv" in str(error)
            outcomes.add(InputError)
    assert outcomes == {History, InputError}


def test_workbooks(workbook):
    rows = [
        [None, "Date", "Flow"],
        *([None, datetime(2024, 1, day.day, 9), flow] for day, flow in zip(DAYS, FLOWS, strict=True)),
    ]
    history = read_history(workbook(Cover=[["Cash report"]], Data=rows))
    assert (history.dates, history.flows.tolist()) == (DAYS, FLOWS)
    two = workbook(North=rows, South=rows[:3])
    assert len(read_history(two, HistoryOptions(sheet="south"))) == 2
    with pytest.raises(InputError, match="--sheet"):
        read_history(two)
    with pytest.raises(InputError, match="line 2.*formula"):
        read_history(workbook(Data=[["date", "in", "out"], [DAYS[0], "=1+2", 4], [DAYS[1], 1, 4]]))
    with pytest.raises(InputError, match="swapped days and months"):
        read_history(workbook(Data=[["date", "flow"], [date(2024, 12, 1), 1], ["15/01/2024", 2]]))
    two.write_bytes(two.read_bytes()[:500])
    with pytest.raises(InputError, match="not a sound .xlsx"):
        read_history(two)


def test_workbooks_as_they_are_kept(workbook):
    rows = [["Fecha", "Flujos", None], [None, "Ingresos", "Egresos"], [DAYS[0], 1234.5], [DAYS[1], "=A1", 20.25]]
    path = workbook(Resumen=[["Ingresos", 1241.5], ["Egresos", 20.25]], Diario=[*rows, [DAYS[2], 7, 0]])
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    with zipfile.ZipFile(path, "w") as book:  # As Excel saves a formula whose result is empty text.
        for name, part in parts.items():
            book.writestr(name, part.replace(b'<c r="B4">', b'<c r="B4" t="str">'))
    assert read_history(path).flows.tolist() == FLOWS
    lines = [["date,flow"], *([f"{day},{flow}"] for day, flow in zip(DAYS, FLOWS, strict=True))]
    assert read_history(workbook(Pasted=lines)).flows.tolist() == FLOWS
    with pytest.warns(PegscWarning, match="lost their decimal mark.*line 2"):
        read_history(workbook(Data=[["date", "flow"], [DAYS[0], 1234], [DAYS[1], "-20.25"]]))


def test_size_limits(read, monkeypatch):
    monkeypatch.setattr(tables, "MAX_ROWS", 2)
    with pytest.raises(InputError, match="limit of 2 rows"):
        read("date,flow\n2024-01-12,1\n2024-01-15,1\n")


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,23,456.5", 123456.5),
        ("1.234E+03", 1234),
        ("0,125", 0.125),
        ("1'234.567,5", 1234567.5),
        ("R$ 1.234.567", 1234567),
        ("12.5%", 0.125),
    ],
)
def test_numbers(cell, value):
    assert parse_numbers([(1, cell)], "file", percent=True) == [value]


@pytest.mark.parametrize(
    "cell", ["mar, 16 ene 2024", "Jan 16th, 2024", "2024-01-16T23:00:00-05:00", "45307.75", "16JAN2024"]
)
def test_dates(cell):
    assert parse_dates([(1, cell)], "file", None, "") == [date(2024, 1, 16)]


@pytest.mark.parametrize("week", [(0, 1, 2, 3, 4), (0, 1, 2, 3, 6), tuple(range(7))])
def test_the_working_week_ignores_holidays_and_odd_days(week):
    days = [date(2024, 1, 1) + timedelta(step) for step in range(60)]
    days = sorted({day for day in days if day.weekday() in week and day.day != 15} | {date(2024, 1, 6)})
    assert History(days, [1.0] * len(days)).weekdays == week


def test_slices_keep_rows_together():
    history = History(DAYS, FLOWS, [1, 2, 3])
    later = history.since(date(2024, 1, 13))
    assert (later.dates, later.flows.tolist(), later.minimum.tolist()) == (DAYS[1:], FLOWS[1:], [2, 3])
    assert history.before(DAYS[1]).dates == DAYS[:1]


def test_the_treasury_flows_are_the_changes_in_its_balance(public_data):
    path = public_data / "us-treasury-2016-2025.csv"
    flows, changes = read_history(path), read_history(path, HistoryOptions(balance_column="balance"))
    assert (len(flows), flows.total) == (2487, 566231)
    assert changes.flows.tolist() == flows.flows[1:].tolist()
