"""What is learnt of a stream from its rows, and what is still due on a morning."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from stream_cases import DAYS, WEEK, monthly, row_of, statement

from pegsc.errors import InputError, PegscWarning
from pegsc.flows import FlowModel, History, Payment, Schedule, forecast, simulate
from pegsc.flows.quantiles import sum_quantiles
from pegsc.histories.streams.amounts import Amount
from pegsc.scenario_trees.shocks import Normal

THURSDAYS = [day for day in DAYS if day.weekday() == 3]


def learnt(repeat, anchor, match="run", **stated):
    return Schedule((Payment(anchor, stated.pop("amount", None), repeat=repeat, match=match, **stated),))


def due_on(schedule, history, days=10):
    """What is pending on the statement's last day, which is row 0."""
    return schedule.streams(history).pending((history.dates[-1], *WEEK.after(history.dates[-1], days - 1)))


@pytest.mark.parametrize(
    "repeat, first, days",
    [
        ("four-weekly", date(2024, 1, 5), ["01-05", "02-02", "03-01", "03-29", "04-26"]),
        ("three-weekly", date(2024, 3, 6), ["03-06", "03-27", "04-17"]),
        ("two-monthly", date(2023, 11, 15), ["01-15", "03-15"]),
        ("half-yearly", date(2023, 8, 20), ["02-20"]),
        ("nth-weekday", date(2023, 12, 13), ["01-10", "02-14", "03-13", "04-10"]),
        ("last-weekday", date(2023, 11, 24), ["01-26", "02-23", "03-29", "04-26"]),
        ("daily", date(2024, 4, 25), ["04-25", "04-26", "04-29", "04-30"]),
    ],
)
def test_further_repeats_by_the_wall_calendar(repeat, first, days):
    dates = WEEK.between(date(2024, 1, 1), date(2024, 4, 30))
    assert [f"{due.date:%m-%d}" for due in Schedule((Payment(first, -1, repeat=repeat),)).due(dates, WEEK)] == days


@pytest.mark.parametrize("truth", [stats.lognorm(0.25, scale=1000), stats.norm(1000, 200), stats.gamma(9, scale=100)])
def test_a_learnt_amount_is_exceeded_as_often_as_it_says(truth):
    chances = []
    for seed in range(12):
        sizes = truth.rvs(60, random_state=seed)
        history = statement([(day, "RUN", -size) for day, size in zip(THURSDAYS, sizes, strict=False)], THURSDAYS[59])
        (line,) = learnt("weekly", THURSDAYS[0]).streams(history).lines
        chances.append(truth.sf(-line.size.at(stats.norm.ppf(0.02))))
        assert line.seen == 60 and -line.mean == approx(truth.mean(), rel=0.12)
    assert np.mean(chances) == approx(0.02, rel=0.5)


def test_few_rows_widen_the_spread():
    sizes = [900, 1100] * 30
    histories = (
        statement([(d, "RUN", -s) for d, s in zip(THURSDAYS[:n], sizes, strict=False)], THURSDAYS[n - 1])
        for n in (4, 60)
    )
    few, many = (learnt("weekly", THURSDAYS[0]).streams(history).lines[0].spread for history in histories)
    assert many == approx(100, rel=0.1) and few > 1.5 * many


def test_a_level_that_moves_is_followed_and_a_bonus_is_expected_only_in_its_month():
    rows = [(day, "RUN", -1000 * 1.02**n * (1.7 if day.month == 12 else 1)) for n, day in enumerate(monthly(10))]
    history = statement(rows, date(2024, 10, 31))
    november, december, january = due_on(learnt("monthly", date(2023, 1, 10)), history, 60).items
    true = [-1000 * 1.02**22, -1700 * 1.02**23, -1000 * 1.02**24]
    assert [november.amount, december.amount, january.amount] == approx(true, rel=0.08)
    assert november.spread < 60


def test_one_huge_row_and_small_fees_leave_a_stream_as_it_was():
    rows = [(day, "RUN", -1000) for day in THURSDAYS[:40]] + [(THURSDAYS[20], "RUN", -30_000)]
    rows += [(day - timedelta(1), "RUN FEE", -5) for day in THURSDAYS[3:40]]
    schedule, history = learnt("weekly", THURSDAYS[0]), statement(rows, THURSDAYS[39])
    (line,) = schedule.streams(history).lines
    assert (line.mean, line.spread, line.late) == (-1000, 0, {0: 1})
    assert schedule.marked(history).scheduled.sum() == -70_000  # The fees stay with the flow model.


def test_lateness_is_counted_even_where_it_reaches_the_next_due_date():
    lates = np.random.default_rng(1).choice([0, 1, 5], 90, p=[0.6, 0.2, 0.2])
    rows = [(DAYS[row_of(day) + late], "RUN", 1000) for day, late in zip(THURSDAYS, lates, strict=False)]
    (line,) = learnt("weekly", THURSDAYS[0]).streams(statement(rows, THURSDAYS[89])).lines
    near = [sum(line.late[day] for day in days) for days in ([0], [1, 2], [4, 5, 6])]
    assert near == approx([np.mean(lates == late) for late in (0, 1, 5)], abs=0.07)


@pytest.mark.parametrize("amount", [-1000, 1000])
@pytest.mark.parametrize("roll, day", [("after", date(2024, 6, 3)), ("before", date(2024, 5, 31))])
def test_the_roll_is_learnt_and_can_be_overruled(amount, roll, day):
    history = statement([(each, "RUN", amount) for each in monthly(1, roll)], date(2024, 5, 29))
    schedule = learnt("monthly", date(2023, 1, 1))
    assert [item.date for item in due_on(schedule, history).items] == [day]
    stated = learnt("monthly", date(2023, 1, 1), roll="before", late={0: 1})
    assert [item.date for item in due_on(stated, history).items] == [date(2024, 5, 31)]


def test_what_is_stated_comes_before_what_is_learnt():
    history = statement([(day, "RUN", -900 - 200 * (n % 2)) for n, day in enumerate(THURSDAYS[:50])], THURSDAYS[49])
    lines = [
        learnt("weekly", THURSDAYS[0], **stated).streams(history).lines[0]
        for stated in ({"amount": -2000}, {"spread": 30}, {"spread_share": 0.5}, {"amount": -2000, "spread": 0})
    ]
    expected = [(-2000, 200), (-1000, 30), (-1000, 500), (-2000, 0)]
    assert np.array([(line.mean, line.spread) for line in lines]) == approx(np.array(expected), rel=0.12)


@pytest.mark.parametrize(
    "amount, age, counted", [(-1000, 0, 1), (-1000, 7, 1), (-1000, 25, 1), (1000, 3, 1), (1000, 25, 0)]
)
def test_what_is_not_on_the_statement_is_still_due(amount, age, counted):
    dates = [day for day in monthly(10) if day.month % 3 == 1]
    history = statement([(day, "RUN", amount) for day in dates[:6]], DAYS[row_of(dates[6]) + age])
    streams = (schedule := learnt("quarterly", dates[0])).streams(history)
    pending = due_on(schedule, history, 25)
    (item,) = pending.items
    assert (item.due_date, item.waiting, item.overdue) == (dates[6], True, age > 20)
    assert pending.expected.sum() == approx(counted * amount, abs=40)
    assert any("'run' is overdue" in note for note in streams.notes) == (age > 20)


def test_only_the_lateness_that_remains_possible_counts():
    schedule = Schedule((Payment(DAYS[100], 1000, match="run", late={0: 0.6, 1: 0.2, 3: 0.05, 5: 0.15}),))
    assert due_on(schedule, statement([], DAYS[101]), 6).expected == approx([0, 0, 250, 0, 750, 0])


def test_what_showed_early_is_not_counted_again():
    dates = monthly(10)
    history = statement(
        [(day, "RUN", -1000) for day in (*dates[:12], DAYS[row_of(dates[12]) - 2])], dates[12] - timedelta(1)
    )
    assert not due_on(learnt("monthly", dates[0]), history).items


def test_a_date_that_was_left_out_is_not_waited_for_once_the_next_is_paid():
    rows = [(day, "RUN", -1000) for day in THURSDAYS[:41] if day != THURSDAYS[39]]
    schedule = learnt("weekly", THURSDAYS[0])
    for last, waiting in ((THURSDAYS[40] - timedelta(1), 1), (THURSDAYS[40], 0)):
        assert sum(item.waiting for item in due_on(schedule, statement(rows, last)).items) == waiting


def test_a_payment_with_no_match_is_looked_for_by_its_amount():
    schedule = Schedule((Payment(DAYS[99], -5000, "Tax"),))
    for rows, left in (([], -5000), ([(DAYS[97], "HMRC", -5000)], 0), ([(DAYS[100], "HMRC", -4700)], 0)):
        assert due_on(schedule, statement([*rows, (DAYS[0], "FEE", -1)], DAYS[100])).expected.sum() == left


def test_a_daily_debit_stays_in_the_model_and_is_due_until_it_is_posted():
    rows = [(day, "RUN", -300) for day in DAYS[:100]]
    schedule = learnt("daily", DAYS[0])
    assert not due_on(schedule, statement(rows, DAYS[99])).items
    early = statement(rows, DAYS[100])
    assert due_on(schedule, early, 3).expected.tolist() == [-300, 0, 0]
    assert due_on(schedule, early, 3).by("name")["run"].tolist() == [-300] * 3
    assert not schedule.marked(early).scheduled[:-1].any()


def test_a_receipt_with_no_record_is_as_late_as_the_others_or_as_the_advice_states():
    invoice, others = Payment(DAYS[405], 500, "New", match="newco"), learnt("monthly", date(2023, 1, 10))
    alone = Schedule((invoice,)).streams(statement([], DAYS[400]))
    assert alone.lines[0].late_chance == approx(0.5) and "late half of the time" in alone.notes[0]
    for late, bounds in ((0, (0.2, 0.3)), (3, (0.7, 0.8))):
        history = statement([(DAYS[row_of(day) + late], "RUN", 1000) for day in monthly(10)], DAYS[400])
        streams = Schedule((invoice, *others.payments)).streams(history)
        assert bounds[0] < streams.lines[0].late_chance < bounds[1] and "your other receipts" in streams.notes[0]


@pytest.mark.parametrize("seed", range(4))
def test_a_morning_knows_the_same_whether_or_not_later_rows_are_there(seed):
    random = np.random.default_rng(seed)
    rows = [
        (DAYS[row_of(day) + random.choice([-1, 0, 0, 0, 2, 6])], text, sign * random.lognormal(7, 0.3))
        for text, sign, days in (("RUN", -1, THURSDAYS[1:60]), ("CLIENT", 1, monthly(20)[:14]))
        for day in days
        if random.random() < 0.9
    ]
    schedule = Schedule(
        (*learnt("weekly", THURSDAYS[0]).payments, *learnt("monthly", date(2023, 1, 20), "client").payments)
    )
    whole = statement(rows, DAYS[300])
    for row in random.integers(100, 280, 5):
        dates = DAYS[row : row + 15]
        then, now = schedule.streams(whole[:row]).pending(dates), schedule.streams(whole, rows=row).pending(dates)
        assert (now.expected, now.variance) == (approx(then.expected), approx(then.variance))


def test_quantiles_of_a_sum_are_those_of_the_exact_mixture():
    sizes, levels = [Amount.lognormal(500, 0), Amount.lognormal(-200, 0)], np.array([0.001, 0.02, 0.2, 0.7])
    (found,) = sum_quantiles(sizes, np.array([[0.9, 0.5]]), np.array([30.0]), Normal(), levels) + 450 - 100
    modes = {300: 0.45, 500: 0.45, -200: 0.05, 0: 0.05}
    assert sum(chance * stats.norm.cdf(found, mode, 30) for mode, chance in modes.items()) == approx(levels, rel=0.08)


def test_forecasts_and_simulations_draw_the_same_streams():
    start, model = date(2025, 3, 3), FlowModel(sigma=10)
    run = Payment(date(2025, 3, 4), -1000, spread=250)
    schedule = Schedule((run, Payment(date(2025, 3, 5), 400, late={0: 0.7, 2: 0.3})))
    ahead, paths = (
        forecast(model, 5, start=start, schedule=schedule),
        simulate(model, 5, 40_000, start=start, schedule=schedule),
    )
    late = np.hypot(10, 400 * 0.21**0.5)
    assert (ahead.mean, ahead.sd) == (approx([0, -1000, 280, 0, 120]), approx([10, np.hypot(10, 250), late, 10, late]))
    assert (paths.mean, paths.sd) == (approx(ahead.mean, abs=4), approx(ahead.sd, rel=0.02))
    assert np.array(ahead.interval(0.9)) == approx(np.quantile(paths.flows, [0.05, 0.95], axis=0), abs=12)
    assert paths.flows.sum(axis=1).std() == approx(np.sqrt(250**2 + 5 * 100), rel=0.02)  # A late receipt comes once.
    assert simulate(model, 5, 7, start=start, schedule=schedule).flows == approx(paths.flows[:7])


def test_what_ifs_delay_scale_and_add():
    history = statement([(day, "RUN", -1000) for day in THURSDAYS[:30]], THURSDAYS[30] - timedelta(2))
    streams, dates = (
        learnt("weekly", THURSDAYS[0], category="Suppliers").streams(history),
        WEEK.after(history.dates[-1], 5),
    )
    changed = streams.delayed("suppliers", 2).scaled("RUN", 1.5).plus(dates[0], 70)
    assert streams.pending(dates).expected.tolist() == [0, -1000, 0, 0, 0]
    assert changed.pending(dates).expected.tolist() == [70, 0, 0, -1500, 0]
    with pytest.raises(InputError, match="Did you mean 'Suppliers'"):
        streams.delayed("Supliers", 1)


def test_an_empty_amount_needs_rows_to_learn_from():
    schedule = learnt("weekly", THURSDAYS[0])
    with pytest.raises(InputError, match="'run' has no amount"):
        forecast(FlowModel(sigma=1), 3, start=DAYS[9], schedule=schedule)
    with pytest.warns(PegscWarning, match="'run' is left out"):
        schedule.streams(statement([], DAYS[50]))


def test_marking_again_with_more_lines_is_marking_once():
    history = statement([(day, text, -1000) for day in THURSDAYS[:20] for text in ("RUN", "RUN TAX")], THURSDAYS[19])
    first = learnt("weekly", THURSDAYS[0], "run tax")
    both = replace(first, payments=first.payments + learnt("weekly", THURSDAYS[0]).payments)
    assert both.marked(first.marked(history)).scheduled.sum() == -40_000
    assert [line.mean for line in both.streams(history).lines] == [-1000, -1000]


def test_a_season_is_learnt_from_two_years_and_none_from_noise():
    def size(day):
        return -1000 * (1 + 0.5 * np.sin(2 * np.pi * day.toordinal() / 365.25))

    noise, schedule = np.random.default_rng(0).lognormal(0, 0.1, 104), learnt("weekly", THURSDAYS[0])
    for mean in (size, lambda day: -1000):
        history = statement(
            [(day, "RUN", mean(day) * each) for day, each in zip(THURSDAYS, noise, strict=False)], THURSDAYS[103]
        )
        items = due_on(schedule, history, 250).items
        assert [item.amount for item in items] == approx([mean(item.date) for item in items], rel=0.12)
        assert items[0].spread == approx(-0.1 * items[0].amount, rel=0.3)


def test_the_rest_of_a_run_that_is_only_partly_posted_is_still_due():
    rows = [(day, "RUN", -250) for day in THURSDAYS[:20] for _ in range(4)]
    for missing in (0, 3):
        history = statement(rows[: len(rows) - missing], THURSDAYS[19])
        assert due_on(learnt("weekly", THURSDAYS[0]), history, 2).expected[0] == approx(-250 * missing, rel=0.1)


def test_a_line_that_is_left_out_on_holidays_is_not_waited_for_after_one():
    closed = [THURSDAYS[at] for at in (10, 25, 40)]
    history = statement([(day, "RUN", -1000) for day in THURSDAYS if day not in closed], closed[-1] + timedelta(4))
    kept = [row for row, day in enumerate(history.dates) if day not in closed]
    entries = tuple(entry for entry in history.entries if entry.date not in closed)
    history = History(tuple(history.dates[row] for row in kept), history.flows[kept], entries=entries)
    assert not any(item.waiting for item in due_on(learnt("weekly", THURSDAYS[0]), history).items)


def test_daily_totals_cannot_show_a_payment_so_it_is_taken_as_paid():
    history = statement([], DAYS[100])
    totals = replace(history, entries=tuple(entry._replace(cells=(entry.amount,)) for entry in history.entries))
    assert not due_on(learnt("monthly", DAYS[99], amount=-500), totals).items


@pytest.mark.parametrize("noise", [0.0, 0.03])
@pytest.mark.parametrize("since", [1, 2, 3, 8])
def test_cash_is_held_for_a_payment_that_has_stepped_up(since, noise):
    sizes = np.random.default_rng(0).normal(1000, 1000 * noise, 60) * np.where(np.arange(60) < 60 - since, 1, 1.5)
    history = statement([(day, "RUN", -size) for day, size in zip(THURSDAYS, sizes, strict=False)], THURSDAYS[59])
    (line,) = learnt("weekly", THURSDAYS[0]).streams(history).lines
    assert -line.size.at(stats.norm.ppf(0.01)) == approx(1500 * (1 + 2.33 * noise), rel=0.06)
    assert -line.mean == approx(1500 if since > 1 else 1250, rel=0.04)


def test_a_receipt_that_has_stepped_down_is_not_counted_on_in_full():
    rows = [(day, "RUN", 1000 + n % 3 if n < 19 else 600) for n, day in enumerate(monthly(10)[:20])]
    (line,) = learnt("monthly", date(2023, 1, 10)).streams(statement(rows, rows[-1][0])).lines
    assert line.size.at(stats.norm.ppf(0.05)) == approx(600, rel=0.02)


def test_rows_under_the_least_size_stay_in_the_remainder():
    rows = [(day, "RUN", -20) for day in DAYS] + [(day, "RUN", -1000) for day in THURSDAYS[:30]]
    schedule, history = learnt("weekly", THURSDAYS[0], over=100), statement(rows, THURSDAYS[30])
    assert schedule.marked(history).scheduled.sum() == -30_000
    assert [(item.amount, item.waiting) for item in due_on(schedule, history, 2).items] == [(-1000, True)]


@pytest.mark.parametrize("stated", [{"match": None, "amount": -9}, {"amount": -4}, {"repeat": "daily"}])
def test_a_least_size_that_could_do_nothing_is_refused(stated):
    with pytest.raises(InputError, match="over"):
        Payment(DAYS[0], **({"amount": None, "match": "run", "over": 5} | stated))


def test_a_tardy_payment_with_few_rows_may_come_earlier_than_it_ever_has():
    rows = [
        (DAYS[row_of(day) + late], "RUN", -1000) for day, late in zip(monthly(10), (3, 2, 4, 3, 5, 4), strict=False)
    ]
    (line,) = learnt("monthly", date(2023, 1, 10)).streams(statement(rows, rows[-1][0])).lines
    assert sum(chance for days, chance in line.late.items() if days < 2) == approx(1 / 7, abs=0.02)
    assert line.late[0] > 0.01
