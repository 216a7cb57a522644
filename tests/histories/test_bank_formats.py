"""What each bank format's specification says, on small made-up files."""

import random
import zipfile
from datetime import date
from pathlib import Path

import account_files
import pytest

from pegsc.errors import InputError, PegscWarning
from pegsc.flows import HistoryOptions, read_history

pytestmark = pytest.mark.filterwarnings("ignore::pegsc.errors.PegscWarning")
OFX, MT940, BAI2 = (
    (Path(__file__).with_name("faults") / f"statement.{kind}").read_text("ascii") for kind in ("ofx", "sta", "bai")
)
CAMT = """<?xml version="1.0"?>
<c:Document xmlns:c="urn:iso:std:iso:20022:tech:xsd:camt.053.001.02"><c:BkToCstmrStmt><c:Stmt>
<c:Ntry><c:Amt Ccy="EUR">400</c:Amt><c:CdtDbtInd>CRDT</c:CdtDbtInd><c:BookgDt><c:Dt>2025-03-13</c:Dt></c:BookgDt>
<c:NtryDtls><c:TxDtls><c:RltdPties><c:Dbtr><c:Nm>Client</c:Nm></c:Dbtr><c:Cdtr><c:Nm>Us</c:Nm></c:Cdtr></c:RltdPties>
</c:TxDtls></c:NtryDtls></c:Ntry></c:Stmt></c:BkToCstmrStmt></c:Document>"""
ROW = "<STMTTRN><DTPOSTED>20250314<TRNAMT>{}<FITID>3{}</STMTTRN></BANKTRANLIST>"


@pytest.fixture
def read(tmp_path):
    def run(text, **options):
        (tmp_path / "download").write_text(text, "utf-8")
        return read_history(tmp_path / "download", HistoryOptions(**options))

    return run


@pytest.mark.parametrize(
    ("text", "old", "new", "total"),
    [
        (OFX, "</BANKTRANLIST>", ROW.format(-450, "<CORRECTFITID>2<CORRECTACTION>REPLACE"), 450),
        (OFX, "</BANKTRANLIST>", ROW.format(-500, "<CORRECTFITID>2<CORRECTACTION>DELETE"), 900),
        (OFX, "</BANKTRANLIST>", ROW.format(10, "<CURRENCY><CURRATE>1.5<CURSYM>GBP</CURRENCY>"), 415),
        (OFX, "</BANKTRANLIST>", ROW.format(10, "<ORIGCURRENCY><CURRATE>1.5<CURSYM>GBP</ORIGCURRENCY>"), 410),
        (OFX, "</STMTRS>", "<BANKTRANLISTP><STMTTRNP><TRNAMT>-7</STMTTRNP></BANKTRANLISTP></STMTRS>", 400),
        (OFX, "-500.00", "500.00", 400),
        (OFX, "900.00", "1.900,00", 1400),
        (OFX, "</STMTTRN>", "", 400),
        (MT940, "D500,00", "RC500,", 400),
        (MT940, "C900,00", "RDR0000900.00", 400),
        (MT940, "\n", "@@", 400),
        (MT940, "C250314EUR", "C250314", 400),
        (MT940 + MT940, "EXAMPLE", "RESENT", 400),
        (BAI2, "USD", "JPY", 40000),
        (BAI2, "USD", "KWD", 40),
        (BAI2, "/\n", "/ ", 400),
        (BAI2, "16,455", "16,890,,,,,Notice/\n16,455", 400),
        (BAI2, "140000,,/\n16,165,90000,Z,,,Invoice 12/", "140000,,,100,90000,1,/", 400),
        (BAI2, "99,", "02,A,B,3,250313,,USD,2/\n03,0000001,USD/\n16,165,700,Z,,,x/\n49,700,3/\n98,700,1,5/\n99,", 7),
        (BAI2, "99,", "02,A,B,4,250314,,USD,2/\n03,0000001,USD/\n16,165,700,Z,,,x/\n49,700,3/\n98,700,1,5/\n99,", 400),
        (CAMT, "BkToCstmrStmt", "BkToCstmrAcctRpt", 400),
    ],
    ids=lambda value: str(value)[:24],
)
def test_sums(read, text, old, new, total):
    assert old in text
    history = read(text.replace(old, new))
    assert history.total == total and history.reconciled is not False


def test_mt940_is_dated_by_booking_across_a_new_year(read):
    history = read(":20:A\n:25:1\n:60F:C241230EUR0,\n:61:2501021231C5,NTRF\n:61:2412310102D2,NTRF\n:62F:C250103EUR3,")
    assert history.dates == (date(2024, 12, 31), date(2025, 1, 2), date(2025, 1, 3))
    assert (history.flows.tolist(), history.balances.tolist()) == ([5, -2, 0], [5, 3, 3])


def test_mt940_value_dates_stay_within_the_statement(read):
    assert read(":60F:C250227EUR0,\n:61:250230C5,NINT\n:61:250305C1,NTRF\n:62F:C250228EUR6,").dates == (
        date(2025, 2, 28),
    )


def test_camt_keeps_the_other_party(read):
    assert read(CAMT).entries[0].text == "Client"


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        (MT940.replace("1400", "1475"), {}, "75.00 is unexplained, at line 9"),
        (BAI2.replace("49,380000", "49,380100"), {}, "control total on line 6 is off by 1.00"),
        (MT940, {"flow_column": "x"}, "Not used.*--flow-column"),
    ],
)
def test_warnings(read, text, options, warning):
    with pytest.warns(PegscWarning, match=warning):
        assert read(text, **options).total == 400


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (OFX[:-70], "cut short"),
        (MT940[:-22], "cut short"),
        (BAI2[:-15], "cut short"),
        (CAMT[:-30], "cut short"),
        (MT940.replace("D500,00", "D5.000,00"), "line 7.*not an amount"),
        (MT940.replace("D500,00", "X500,00"), "line 7.*not a field :61:"),
        (OFX.replace("20250314", "20251314"), "line 8.*not a date"),
        (OFX.replace("STMTRS", "INVSTMTRS"), "investment account"),
        (BAI2.replace("16,455", "16,721"), "line 5.*'721'"),
        (CAMT.replace("?>", '?><!DOCTYPE d [<!ENTITY e "400">]>').replace(">400<", ">&e;<"), "entities"),
        (CAMT.replace("BkToCstmrStmt", "BkToCstmrDbtCdtNtfctn").replace("c:Stmt", "c:Ntfctn"), "camt.054"),
        ("%PDF-1.7", "PDF"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=f"download.*{message}"):
        read(text)


def test_formats_of_one_account_merge(tmp_path):
    for kind, text in {"ofx": OFX, "sta": MT940, "csv": "date,x,amount\n2025-03-14,Rent,-500\n2025-03-17,a,7"}.items():
        (tmp_path / f"a.{kind}").write_text(text.replace("USD", "EUR"))
    history = read_history(tmp_path)
    assert (history.flows.tolist(), history.closing_balance) == ([900, -500, 7], 1407)


@pytest.mark.parametrize("kind", [*account_files.BANK_FORMATS, "xls", "ods"])
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path, kind):
    chance, whole, refused = random.Random(0), account_files.plain_file(kind, 3)[0], 0
    for _ in range(100 if kind in account_files.BANK_FORMATS else 15):
        content = bytearray(whole)
        for _ in range(chance.randrange(1, 4)):
            place = chance.randrange(len(content))
            content[place : place + chance.randrange(4)] = chance.choice([b"", b",", b"\n", b"9" * 9, b"<", b"\xb2"])
        (tmp_path / "download").write_bytes(content)
        try:
            read_history(tmp_path / "download")
        except InputError as error:
            refused += 1
            assert "download" in str(error)
    assert refused


def test_a_far_cell_in_an_ods_sheet_is_refused_before_it_fills_the_memory(tmp_path):
    far = '<table:table-row table:number-rows-repeated="90000"/><table:table-row>'
    far += '<table:table-cell table:number-columns-repeated="999"/><table:table-cell office:value-type="float"/>'
    with zipfile.ZipFile(tmp_path / "book", "w") as book:
        book.writestr("content.xml", f"<table:table>{far}</table:table-row></table:table>")
    with pytest.raises(InputError, match="limit of 20,000,000 cells"):
        read_history(tmp_path / "book")


def interim(hour, *rows, totals=""):
    lines = "".join(f":61:250317{row}\n" for row in rows)
    return f":20:I\n:25:1\n:34F:EUR0,\n:13D:250317{hour}00+0100\n{lines}{totals}-\n"


FINAL = ":20:S\n:25:1\n:60F:C250313EUR10,\n:61:250314C{},NTRFA\n:62F:C250314EUR{},\n-\n"
ENTRY = "<Ntry><Amt Ccy='{}'>{}</Amt><CdtDbtInd>CRDT</CdtDbtInd><BookgDt><Dt>2025-03-14</Dt></BookgDt></Ntry>"
BALANCE = (
    "<Bal><Tp><Cd>{}</Cd></Tp><Amt Ccy='EUR'>{}</Amt><CdtDbtInd>CRDT</CdtDbtInd><Dt><Dt>2025-03-14</Dt></Dt></Bal>"
)
CREDITS = "<TxsSummry><TtlCdtNtries><Sum>{}</Sum></TtlCdtNtries></TxsSummry>"
ENDS = BALANCE.format("OPBD", 10) + BALANCE.format("CLBD", 22)


def camt(*parts, kind="Stmt"):
    return f"<Document><BkToCstmrStmt><{kind}>{''.join(parts)}</{kind}></BkToCstmrStmt></Document>"


@pytest.mark.parametrize(
    ("texts", "total", "reconciled"),
    [
        ([interim(10, "D5,NTRFA", "C1,NTRFB"), interim(12, "D5,NTRFA", "C1,NTRFB", "C9,NTRFC")], 5, None),
        ([interim(10, "D5,NTRFA", "C1,NTRFB"), interim(12, "D5,NTRFA", "C9,NTRFC")], 0, None),
        ([interim(10, "D5,NTRFA"), interim(12)], -5, None),
        ([interim(10, totals=":90D:2EUR7,\n"), interim(12, totals=":90D:1EUR3,\n")], -10, None),
        ([interim(10, "D5,NTRFA", "ED4,NTRFB", totals=":90D:2EUR9,\n")], -5, None),
        ([interim(10, "D5,NTRFA", totals=":90D:1EUR3,\n")], -5, False),
        ([FINAL.format(5, 15) + FINAL.format(7, 17)], 7, True),
        ([FINAL.format(5, 15), interim(10, "C2,NTRFB").replace(":61:250317", ":61:250314")], 7, None),
        ([FINAL.format(5, 15), interim(10, "C5,NTRFA").replace(":61:250317", ":61:250314")], 5, True),
        ([camt(ENDS, CREDITS.format(12), ENTRY.format("EUR", 5))], 12, True),
        ([camt(ENDS, CREDITS.format(99), ENTRY.format("EUR", 12))], 12, True),
        ([camt(ENDS, ENTRY.format("EUR", 5), ENTRY.format("USD", 7))], 12, True),
        ([camt(ENTRY.format("EUR", 9), kind="Rpt"), camt(ENDS, ENTRY.format("EUR", 12))], 12, True),
        ([camt(ENTRY.format("EUR", 9), kind="Ntfctn"), camt(ENDS, ENTRY.format("EUR", 12))], 12, True),
        ([BAI2.replace("16,165,90000", "16,890,").replace("16,455,50000", "16,890,")], 400, True),
        ([OFX, OFX.replace("<FITID>2", "<FITID>3<CORRECTFITID>2<CORRECTACTION>DELETE")], 900, None),
    ],
)
def test_later_reports_and_stated_totals(tmp_path, texts, total, reconciled):
    for count, text in enumerate(texts):
        (tmp_path / f"{count}.dat").write_text(text)
    history = read_history(tmp_path)
    assert (history.total, history.reconciled) == (total, reconciled)


def test_a_camt_statement_in_two_currencies_is_two_accounts(read):
    text = camt(ENDS, ENTRY.format("EUR", 12), ENTRY.format("USD", 7))
    with pytest.raises(InputError, match="'EUR', 'USD'.*--account"):
        read(text)
    assert [read(text, account=currency).total for currency in ("EUR", "USD")] == [12, 7]


def test_a_number_is_the_account_of_the_iban_that_ends_in_it(tmp_path):
    (tmp_path / "a.sta").write_text(FINAL.format(5, 15).replace(":25:1", ":25:DE00100200300004567890"))
    (tmp_path / "b.sta").write_text(interim(10, "C2,NTRFB").replace(":25:1", ":25:4567890"))
    assert [read_history(tmp_path, HistoryOptions(account=name)).total for name in (None, "4567890", "7890")] == [7] * 3
