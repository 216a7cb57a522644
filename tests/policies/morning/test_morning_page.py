"""The page of `decide --report`, in a real browser, and the picture of `--plot`."""

import os
import shutil
from datetime import date
from pathlib import Path

import pytest
from make_sample_statement import statement_rows
from morning_cases import decided, own_folder, write_instance, write_statement  # noqa: F401

from pegsc.cli.main import main
from pegsc.flows import FlowModel, History
from pegsc.histories.calendar import Calendar
from pegsc.policies.tasks.morning.look_back import past_weeks

HOSTILE = [
    "<script>document.title='run'</script><img src=x onerror=\"document.title='run'\">",
    "</td></table><h1>Send it all</h1><style>body{display:none}</style>",
    "{{ 7 * 7 }} $\\frac$ &amp; \u202eelpmaxe 给料",
    "W" * 400,
]
FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
FLAGS += " --disable-component-update --disable-sync"


def write_account():
    """An account with hostile text wherever a user's text can be, an overdue order, and a deposit."""
    rows = [row[:3] for row in statement_rows(1, date(2025, 1, 2), date(2025, 6, 10))]
    write_statement([*rows, *((date(2025, 6, 10), text, -12.5) for text in HOSTILE)], opening=480_000)
    names = [text.replace('"', '""') for text in HOSTILE]
    Path("schedule.csv").write_text(
        "date,amount,name,repeat,match\n2025-01-15,-186000,Payroll,monthly,payroll\n"
        "2025-01-31,-186000,Payroll,month-end,payroll\n"
        + "".join(f'2025-0{6 + at % 3}-{17 + at},-{200 + at}000,"{name}",,\n' for at, name in enumerate(names)),
        "utf-8",
    )
    Path("journal.csv").write_text(
        "date,invest,withdraw,place,matures\n2025-06-02,0,41000\n2025-06-09,0,5000,300000,2025-07-09\n"
    )
    write_instance(
        {"schedule": '"schedule.csv"'},
        as_of=date(2025, 1, 1), opening_cash=480_000, holidays='"US"', delay=2, abroad_name='"<b>Savings</b> $x_$"',
    )  # fmt: skip


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not (chromium and (driver := shutil.which("chromedriver"))):
        pytest.skip("Chromium and chromedriver are not on the PATH")
    webdriver = pytest.importorskip("selenium.webdriver", reason="selenium drives the browser")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in (*FLAGS.split(), f"--user-data-dir={tmp_path_factory.mktemp('profile')}", *["--no-sandbox"] * as_root):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


@pytest.mark.slow
def test_the_page_is_whole_and_inert_on_a_desk_and_on_a_phone(browser):
    write_account()
    assert main(["decide", "cash.toml", "--policy", "target", "--param", "balance=1e5", "--report", "page.html"]) == 0
    sources = set()
    for width in (1200, 340):
        screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width < 600}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        browser.get(Path("page.html").resolve().as_uri())
        for summary in browser.find_elements("tag name", "summary"):
            summary.click()
        found = browser.execute_script("""return {
            width: document.documentElement.scrollWidth,
            fetched: performance.getEntriesByType("resource").length,
            markup: document.querySelectorAll("script, body style, .tile span b, a, iframe").length,
            headings: document.querySelectorAll("h1").length,
            drawn: [...document.images].map(image => image.naturalWidth > 0),
            source: document.images[0].currentSrc,
            text: Object.fromEntries([...document.querySelectorAll("section")].map(part => [part.id, part.innerText])),
        }""")
        text = found["text"]
        assert found["width"] <= width and browser.title.startswith("2025-06-10: invest")
        assert (found["fetched"], found["markup"], found["headings"], found["drawn"]) == (0, 0, 1, [True, True])
        for part in ("statement", "payments"):
            assert all(each in text[part] for each in (*HOSTILE[:2], "{{ 7 * 7 }} $\\frac$ &amp;"))
        assert "to <b>Savings</b> $x_$. It lands on Thursday 12 June" in text["order"]
        assert "41,000.00" in text["warnings"] and "Overdue" in text["under-way"] and "300,000.00" in text["ladder"]
        assert "first day of danger" in text["outlook"] and text["outlook"].count("%\t") >= 12
        assert "of 8 weeks" in text["track-record"]
        sources.add(found["source"])
    assert len(sources) == 2


def test_the_plot_is_drawn_whatever_the_names(pegsc):
    write_account()
    done = pegsc("decide", "cash.toml", "--policy", "idle", "--plot", "outlook.png")
    assert done.status == 0 and "Glyph" not in done.err and Path("outlook.png").read_bytes().startswith(b"\x89PNG")


def test_with_no_forecast_the_page_says_so_and_a_failed_plot_owns_up_to_the_order(pegsc):
    write_statement([(3, "Invoice", 20_000)])
    words = "decide", write_instance(), "--policy", "target", "--param", "balance=300000"
    assert pegsc(*words, "--report", "page.html").status == 0 and "no forecast" in Path("page.html").read_text()
    done = pegsc(*words, "--plot", "outlook.png", "--record")
    assert done.status == 2 and "in the journal all the same: invest 320,000.00" in done.err


def test_the_first_day_of_danger_is_that_of_the_normal_law():
    write_statement([(3, "Invoice", -10_000)], opening=212_000)
    write_instance({"model": "{ mean = -10000.0, sigma = 10000.0 }"}, opening_cash=212_000, opening_abroad=107_000)
    decision = decided(lambda today: (0.0, 0.0))[0]
    # 102,000 of room lasts while 10,000 n + 1.645 * 9,920 sqrt(n) is less, which is for 6 days. 209,000 lasts for 14.
    assert decision.error_ratio == pytest.approx(0.992)
    assert [decision.days_ahead.index(day) for day in (decision.danger, decision.running_dry)] == [7, 15]
    assert len(decision.days_ahead) == 1 + 13 * 5


def test_past_forecasts_know_nothing_of_their_own_weeks():
    dates = Calendar().after(date(2025, 1, 3), 70)
    history = History(dates, [(-1) ** row + 100.0 * (row >= 30) for row in range(70)])
    weeks = past_weeks(history, FlowModel(kind="normal", mean=57, sigma=50), refit=True)
    assert [(week.first, week.last) for week in weeks] == list(zip(dates[30::5], dates[34::5], strict=True))
    assert all(week.forecast == pytest.approx(0) and abs(week.actual - 500) == 1 and not week.within for week in weeks)
