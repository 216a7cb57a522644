"""Schedule files of format 2, and open invoices as accounting systems export them."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from stream_cases import DAYS, WEEK, monthly, statement

from pegsc.errors import InputError, PegscWarning
from pegsc.flows import Payment, Schedule, read_schedule

pytestmark = pytest.mark.filterwarnings("error")


def read(text, name="open.csv", **options):
    Path(name).write_text(text, "utf-8")
    return read_schedule(name, **options)


def test_the_stored_samples_of_both_formats_are_read():
    first, second = (read_schedule(Path(__file__).with_name(f"schedule-format-{number}.csv")) for number in (1, 2))
    assert first.payments == (Payment(date(2025, 6, 13), -1250.5, "Rent", "month-end", date(2025, 12, 31), "LEASE"),)
    assert second.payments == (
        Payment(date(2025, 6, 5), None, "Run", "weekly", match="BATCH", category="Suppliers", spread_share=0.18),
        Payment(date(2025, 6, 30), 9000, "Fees", spread=1500, late={0: 0.6, 1: 0.2, 5: 0.2}, roll="before"),
    )
    with pytest.raises(InputError, match="has format 3"):
        read("# format = 3\ndate,amount\n2025-06-13,1\n")


@pytest.mark.parametrize(
    "column, cell, complaint",
    [
        ("late", "0:60% 1:20%", "add up to 100%, not 80%"),
        ("late", "often", "late cannot be 'often'"),
        ("late", "999", "limit of 250"),
        ("spread", "-5%", "0 or more"),
        ("roll", "befor", "Did you mean 'before'"),
    ],
)
def test_a_bad_cell_is_refused_by_its_line(column, cell, complaint):
    with pytest.raises(InputError, match=f"line 2: .*{complaint}"):
        read(f"date,amount,{column}\n2025-06-13,100,{cell}\n")


@pytest.mark.parametrize(
    "name, sign, text",
    [
        (
            "export.csv", 1,
            "Acme Ltd\nA/R Aging Detail\nAs of 20 June 2025\n\n"
            ",Date,Transaction Type,Num,Customer,Due Date,Amount,Open Balance\n"
            '1 - 30 days past due\n,05/13/2025,Invoice,1001,Megamart Inc,06/13/2025,"2,000.00","1,250.50"\n'
            'Total for 1 - 30 days past due,,,,,,"$2,000.00","$1,250.50"\nTOTAL,,,,,,"$2,000.00","$1,250.50"\n',
        ),
        (
            "Bills_2025.csv", -1,
            "*ContactName,*InvoiceNumber,*InvoiceDate,*DueDate,Total,InvoiceAmountDue,Description,Currency,Status\n"
            "Megamart Inc,1001,13/05/2025,13/06/2025,1250.50,1250.50,Nuts,USD,Awaiting Payment\n"
            "Megamart Inc,1001,13/05/2025,13/06/2025,1250.50,1250.50,Bolts,USD,Awaiting Payment\n"
            "Megamart Inc,1000,13/04/2025,13/05/2025,70,0,Nuts,USD,Paid\n",
        ),
        ("op.csv", -1, "Lieferant;Rechnungsnummer;Fällig am;Offener Betrag\nMegamart Inc;1001;13.06.2025;-1.250,50\n"),
        (
            "a.csv", 1,
            "Customer,Invoice no.,Due date,Amount\nMegamart Inc,1001,2025-06-13,1300.5\n"
            "Megamart Inc,C7,2025-06-20,-50\n",
        ),
        ("payables.csv", -1, ",Num,Due date,Total,Amount paid\nMegamart Inc\n,1001,2025-06-13,1500.5,250\n"),
    ],
)  # fmt: skip
def test_exports_give_the_same_open_invoice(name, sign, text):
    (line,) = read(text, name).payments
    assert (line.date, line.amount, line.name) == (date(2025, 6, 13), sign * 1250.5, "Megamart Inc 1001")
    assert (line.match, line.category) == ("Megamart", "Receivables" if sign > 0 else "Payables")
    Path("again").mkdir()
    Path("again", name).write_text(text, "utf-8")
    assert read_schedule([name, Path("again", name)]).payments == (line,)


def test_what_cannot_be_told_or_added_up_is_refused_by_name():
    with pytest.raises(InputError, match="owed to you or by you"):
        read("Contact,Due date,Amount due\nMegamart,2025-06-13,5\n")
    rows = "Customer,Due date,Amount,Currency\nMegamart,2025-06-13,5,USD\n"
    with pytest.raises(InputError, match="line 3: the amount is in EUR, but line 2 of open.csv is in USD"):
        read(rows + "Bolt,2025-06-13,5,eur\n")
    with pytest.raises(InputError, match="in USD, but the account is in GBP"):
        read(rows, currency="GBP")
    with pytest.raises(InputError, match="in €, but the account is in USD"):
        read("Customer,Due date,Amount\nMegamart,2025-06-13,€5\n", currency="USD")
    for title, code in (("Amount due (EUR)", "EUR"), ("Betrag in SEK", "SEK"), ("Amount £", "£")):
        with pytest.raises(InputError, match=f"line 1: the amount is in {code}, but the account is in USD"):
            read(f"Customer,Due date,{title}\nMegamart,2025-06-13,5\n", currency="USD")
    with pytest.raises(InputError, match="in USD, but the account is in GBP"):
        read(rows.replace("Currency", "Transaction currency"), currency="GBP")
    assert read(rows.replace("Amount", "Amount GBP"), currency="GBP").payments[0].amount == 5
    with pytest.raises(InputError, match="in USD, but the history is in EUR"):
        read(rows).marked(replace(statement([], DAYS[9]), currency="EUR"))
    with pytest.warns(PegscWarning, match="credit notes of 2 are left out"):
        read(rows + "Bolt,2025-06-13,-2,USD\n")


def ahead(schedule, history, days=30):
    return schedule.streams(history).pending((history.dates[-1], *WEEK.after(history.dates[-1], days - 1)))


def test_overdue_lines_are_kept_until_the_statement_shows_them():
    bills = read(f"Supplier,Invoice,Due date,Amount\nBolt Works Ltd,B-1001,{DAYS[5]},700\nNut Co,N-9,{DAYS[198]},90\n")
    assert ahead(bills, statement([], DAYS[200])).expected[0] == -790
    for row in ("ACH BOLT WORKS", -700), ("BOLT WORKS B-1001", -690), ("CHECK 17", -700):
        assert ahead(bills, statement([(DAYS[199], *row)], DAYS[200])).expected[0] == -90
    assert ahead(bills, statement([(DAYS[199], "ACH BOLT WORKS", -650)], DAYS[200])).expected[0] == -790


def test_a_row_from_before_the_export_does_not_pay_what_it_lists_as_open():
    rows = f"Supplier,Bill date,Due date,Amount\nBolt Works,{DAYS[150]},{DAYS[170]},700\n"
    rows += f"Nut Co,{DAYS[195]},{DAYS[260]},9\n"
    assert ahead(read(rows), statement([(DAYS[190], "BOLT WORKS", -700)], DAYS[200])).expected.sum() == -700


def test_a_partys_past_rows_count_once_beside_its_invoices():
    history = statement([(day, "ACH MEGAMART 77", 1000) for day in monthly(10)], date(2024, 7, 1))
    invoices = read("Customer,Due date,Amount\nMegamart Stores Inc,2024-07-12,1300\n")
    assert invoices.marked(history).scheduled.sum() == 18_000
    by_name = {name: flows.sum() for name, flows in ahead(invoices, history, 260).by("name").items()}
    assert by_name == approx({"Megamart Stores Inc": 1300, "Receipts not yet invoiced": 11_000}, rel=0.1)
    both = Schedule((*invoices.payments, Payment(date(2023, 1, 10), None, repeat="monthly", match="MEGAMART")))
    assert [(item.date, item.amount) for item in ahead(both, history, 40).items] == [
        (date(2024, 7, 12), 1300),
        (date(2024, 8, 12), 1000),
    ]


def test_very_many_invoices_keep_their_mean_and_their_variance():
    rows = "".join(f"Client {number},{DAYS[200 + number % 9]},{100 + number}\n" for number in range(500))
    pending = ahead(read(f"Customer,Due date,Amount\n{rows}"), statement([], DAYS[200]), 12)
    flows = pending.flows(np.random.default_rng(0), 1000)
    assert flows.mean(axis=1) == approx(pending.expected, rel=0.03)
    assert flows.var(axis=1) == approx(pending.variance, rel=0.2)


@pytest.mark.parametrize("match", ["AVIS", "REMITTANCE ADVICE NUMBER"])
def test_an_invoice_joins_the_stream_that_has_its_partys_rows_under_other_words(match):
    history = statement([(day, f"AUTOWERK NORD {match} 7", 1000) for day in monthly(10)], date(2024, 7, 1))
    invoices = read("Customer,Due date,Amount\nAutowerk Nord AG,2024-07-12,1300\n")
    both = Schedule((*invoices.payments, Payment(date(2023, 1, 10), None, repeat="monthly", match=match)))
    assert [(item.date, item.amount) for item in ahead(both, history, 40).items] == [
        (date(2024, 7, 12), 1300),
        (date(2024, 8, 12), 1000),
    ]


@pytest.mark.parametrize("invoiced", [True, False])
def test_a_partys_row_pays_its_line_under_a_longer_daily_text(invoiced):
    rows = [(day, "CUSTOMER RECEIPT 17", 50) for day in DAYS] + [(DAYS[199], "CUSTOMER RECEIPT ACME", 700)]
    single = f"date,amount,match\n{DAYS[198]},700,Acme\n"
    listed = read(f"Customer,Due date,Amount\nAcme,{DAYS[198]},700\n" if invoiced else single)
    both = Schedule((*listed.payments, Payment(DAYS[0], None, repeat="daily", match="CUSTOMER RECEIPT")))
    assert [len(ahead(both, statement(rows, DAYS[last])).items) for last in (198, 200)] == [1, 0]


def test_a_long_overdue_invoice_keeps_its_date():
    (item,) = ahead(read(f"Supplier,Due date,Amount\nBolt Works,{DAYS[5]},700\n"), statement([], DAYS[200])).items
    assert (item.due_date, item.overdue) == (DAYS[5], True)
