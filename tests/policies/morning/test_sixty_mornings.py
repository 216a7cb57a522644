"""A bank is played for sixty mornings, and the instance is never edited."""

import random
from collections import defaultdict
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from morning_cases import TARGET, decided, heard, own_folder, write_instance, write_statement  # noqa: F401

from pegsc.flows import History
from pegsc.histories.calendar import Calendar
from pegsc.policies import load_policy, run
from pegsc.policies.tasks.morning import outlook

MORNINGS, PAST, DELAY = 60, 15, 2
HOLIDAY = date(2025, 4, 18)
GUARDED = load_policy("guarded", margin=2.5, slack=1)
PLAIN = {"delay": DELAY, "yearly_rate": None, "interest_rate": 0.00016}
MODEL = {"model": "{ mean = 0.0, sigma = 50000.0 }"}


@pytest.fixture(autouse=True)
def few_paths(monkeypatch):
    monkeypatch.setattr(outlook, "_PATHS", 200)


class Bank:
    """Keeps both accounts by itself. An investment shows on the day it leaves, and a withdrawal on the day it lands."""

    def __init__(self, holidays=(), delay=DELAY):
        draw, self.delay = random.Random(7), delay
        self.days = Calendar(holidays=frozenset(holidays)).after(date(2025, 2, 7), PAST + MORNINGS + 10)
        self.flows = [round(draw.gauss(0, 50_000), 2) for _ in self.days]
        self.rows = [(day, "Trade", flow) for day, flow in zip(self.days[:PAST], self.flows, strict=False)]
        self.opening = 600_000 - sum(self.flows[:PAST])
        self.cash, self.abroad, self.day = 600_000, 1_500_000, PAST - 1
        self.to_cash, self.to_abroad = defaultdict(list), defaultdict(float)

    def open(self):
        self.day += 1
        self.book("Trade", self.flows[self.day])
        self.settle()

    def settle(self):
        for amount in self.to_cash.pop(self.day, ()):
            self.book("From savings", amount)
        self.abroad += self.to_abroad.pop(self.day, 0)

    def book(self, text, amount):
        self.cash += amount
        self.rows.append((self.days[self.day], text, amount))

    def send(self, invest, withdraw, late=0):
        if invest:
            self.book("To savings", -invest)
            self.to_abroad[self.day + self.delay] += invest
        if withdraw:
            self.abroad -= withdraw
            self.to_cash[self.day + self.delay + late].append(withdraw)
        self.settle()

    def morning(self, policy=TARGET):
        write_statement(self.rows, self.opening)
        return decided(policy, record=True, weeks=1, days=1)

    def agrees_with(self, decision):
        """Whether the position before the order, and so the order of `target`, is the true one."""
        coming = sum(map(sum, self.to_cash.values()))
        excess = self.cash + coming - 300_000
        found = decision.cash + decision.invest, decision.abroad + decision.withdraw, decision.invest, decision.withdraw
        true = self.cash, self.abroad, max(min(excess, self.cash - 100_000), 0), max(-excess, 0)
        return found == pytest.approx(true, abs=0.006)

    def run(self, policy):
        with heard():
            whole = run("cash.toml", policy, history=History(self.days, self.flows), start=self.days[PAST])
        return np.column_stack([whole.invest, whole.withdraw])[:MORNINGS]


def mornings(bank, policy):
    orders = []
    for _ in range(MORNINGS):
        bank.open()
        decision, warned = bank.morning(policy)
        assert not warned and decision.date == bank.days[bank.day]
        bank.send(decision.invest, decision.withdraw)
        orders.append((decision.invest, decision.withdraw))
    return np.array(orders)


@pytest.mark.slow
@pytest.mark.parametrize(("policy", "delay"), [(TARGET, 0), (GUARDED, DELAY)], ids=["target", "guarded"])
def test_the_orders_equal_those_of_a_run(policy, delay):
    bank = Bank(delay=delay)
    before = Path(write_instance(MODEL, delay=delay)).read_bytes()
    orders = mornings(bank, policy)
    assert orders == pytest.approx(bank.run(policy), abs=0.02) and orders.any(axis=0).all()
    assert Path("cash.toml").read_bytes() == before
    assert len(Path("journal.csv").read_text().splitlines()) == 1 + orders.any(axis=1).sum()


@pytest.mark.slow
def test_a_holiday_changes_no_order():
    bank = Bank([HOLIDAY])
    write_instance(MODEL, delay=DELAY, holidays=[HOLIDAY.isoformat()])
    assert mornings(bank, TARGET) == pytest.approx(bank.run(TARGET), abs=0.02)


@pytest.mark.slow
def test_a_holiday_that_the_instance_does_not_list():
    bank = Bank([HOLIDAY])
    write_instance(MODEL, **PLAIN)
    while bank.day < PAST + MORNINGS - 1:
        bank.open()
        decision, warned = bank.morning()
        assert bank.agrees_with(decision) or "does not show" in warned
        bank.send(decision.invest, decision.withdraw)
    assert bank.days[bank.day] > HOLIDAY and not warned


def disturbed(act, wanted="withdraw"):
    """The mornings whose position was wrong and the warnings, by the days since `act` dealt with one such order."""
    bank, wrong, warnings, since = Bank(), [], {}, None
    write_instance(MODEL, **PLAIN)
    while bank.day < PAST + MORNINGS - 1:
        bank.open()
        decision, warned = bank.morning()
        if since is not None:
            wrong += [bank.day - since] * (not bank.agrees_with(decision))
            warnings |= {bank.day - since: warned} if warned else {}
        if since is None and bank.day > PAST + 20 and getattr(decision, wanted):
            since = bank.day
            act(bank, decision)
        else:
            bank.send(decision.invest, decision.withdraw)
    assert since is not None
    return wrong, warnings


@pytest.mark.slow
def test_a_missed_morning():
    def miss(bank, decision):
        bank.send(decision.invest, decision.withdraw)
        bank.open()

    assert disturbed(miss) == ([], {})


@pytest.mark.slow
def test_a_second_run_advises_nothing_more():
    bank = Bank()
    write_instance(MODEL, **PLAIN)
    for morning in range(MORNINGS):
        bank.open()
        first, _ = bank.morning()
        journal = Path("journal.csv").read_bytes()
        assert bank.agrees_with(first)
        # The second download comes before the wire on some days, and after it on the others.
        bank.send(first.invest * (morning % 2), first.withdraw)
        again, warned = bank.morning()
        bank.send(first.invest * (1 - morning % 2), 0)
        assert (again.invest, again.withdraw, warned, again.recorded) == (0, 0, "", False)
        assert (again.cash, again.abroad) == pytest.approx((first.cash, first.abroad))
        assert [day.cash for day in again.outlook] == pytest.approx([day.cash for day in first.outlook])
        assert Path("journal.csv").read_bytes() == journal


@pytest.mark.slow
def test_a_withdrawal_that_lands_late():
    wrong, warnings = disturbed(lambda bank, decision: bank.send(0, decision.withdraw, late=5))
    # On its due day it may yet land, and is shown as under way.
    assert wrong == [2, 3, 4, 5, 6] and list(warnings) == [3, 4, 5, 6]
    assert "still counted on" in warnings[4] and "overdue" in warnings[5]


@pytest.mark.slow
@pytest.mark.parametrize("wire", [(77_000, 0), (0, 77_000)], ids=["out", "back"])
def test_a_wire_sent_by_hand(wire):
    def by_hand(bank, decision):
        bank.send(decision.invest, decision.withdraw)
        bank.send(*wire)

    # Nothing can tell of a withdrawal that is in no journal, until it shows.
    assert disturbed(by_hand) == ([1] if wire[1] else [], {})


@pytest.mark.slow
def test_an_order_that_was_never_sent():
    wrong, warnings = disturbed(lambda bank, decision: None, "invest")
    assert wrong == [1, 2] and list(warnings) == list(range(1, 21))
    assert "does not show" in warnings[1] and "overdue" in warnings[3] and "delete its line" in warnings[3]
