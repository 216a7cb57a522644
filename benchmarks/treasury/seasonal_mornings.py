"""Mornings at the firm of `seasonal_firm`, which saves in winter and borrows in summer, from its statement alone.

    python -m benchmarks.treasury.seasonal_mornings [mornings [YEARS] | funding [CASES]]

`mornings` plays a bank that keeps its own books in cents. Each year begins with `init --accept` on three years of
statement, and each morning downloads the statement and runs `decide --record`. To save time, `guarded` is tuned on the
first morning of each 30, and keeps those parameters. One year's cost varies by a quarter, so each year's first model
and parameters are also replayed by the ledger on 500 other years, and that is held against the dynamic programme.

`funding` asks for the funding need on days all round the year, each with its own statement, and
counts the paths of the true flows that pass it.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import contextlib
import sys
import tempfile
import warnings
from collections import defaultdict
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.treasury.seasonal_firm import LINE, SPREAD, TERMS, ideal, least_cost
from pegsc.flows import History
from pegsc.histories.calendar import Calendar
from pegsc.instances import Instance
from pegsc.policies import Decision, decide, draft_instance
from pegsc.policies.ledger import Scenarios, Tally, play, treasury_of
from pegsc.policies.tasks.periods import periods_within
from pegsc.reports.tables import table

PAST, DAYS, WINDOW = 780, 240, 30
DATES = Calendar().after(date(2023, 1, 4), PAST + 1000)
MEANS = np.diff(
    [1e6 * np.cos(2 * np.pi * (day - date(2026, 1, 1)).days / 365.25) for day in (date(2023, 1, 4), *DATES)]
)
# A weekend's share of the season is spread over the week, so that the mean has no weekday of its own.
MEANS = np.convolve(np.pad(MEANS, 2, mode="wrap"), np.ones(5) / 5, "valid")
TEXTS = {
    "invest": "TO SAVINGS",
    "withdraw": "FROM SAVINGS",
    "draw": "CREDIT LINE ADVANCE",
    "repay": "CREDIT LINE PAYDOWN",
}


class Bank:
    """Its books are whole cents. Wires take a day, and the credit line none."""

    def __init__(self, flows: np.ndarray) -> None:
        self.flows, self.landing = np.round(100 * flows).astype(int).tolist(), defaultdict(int)
        self.cash, self.abroad, self.debt = round(100 * TERMS.opening_cash), round(100 * TERMS.opening_abroad), 0
        self.lines = ["date,description,amount,balance"]
        # Last summer's draw and repayment are how `init` learns of the line.
        earlier = {PAST - 140: ("draw", 50_000_000), PAST - 60: ("repay", -50_000_000)}
        self.cash -= sum(self.flows[:PAST])
        for day in range(PAST):
            self.book(day, "NET TRADE", self.flows[day])
            if day in earlier:
                self.book(day, TEXTS[earlier[day][0]], earlier[day][1])

    def book(self, day: int, text: str, cents: int) -> None:
        if cents:
            self.cash += cents
            self.lines.append(f"{DATES[day]},{text},{cents / 100:.2f},{self.cash / 100:.2f}")

    def download(self) -> None:
        Path("statement.csv").write_text("\n".join(self.lines))

    def open(self, day: int) -> None:
        self.book(day, "NET TRADE", self.flows[day])
        self.book(day, TEXTS["withdraw"], self.landing.pop("withdraw", 0))
        self.abroad += self.landing.pop("invest", 0)

    def send(self, day: int, invest: int, withdraw: int, draw: int, repay: int) -> None:
        for kind, cents in (("invest", -invest), ("draw", draw), ("repay", -repay)):
            self.book(day, TEXTS[kind], cents)
        self.abroad, self.debt = self.abroad - withdraw, self.debt + draw - repay
        self.landing.update(invest=invest, withdraw=withdraw)
        assert self.abroad >= 0 and 0 <= self.debt <= 100 * LINE.limit


def start(bank: Bank) -> None:
    bank.download()
    draft_instance(
        "statement.csv", "cash.toml", accept=True, yearly_rate=TERMS.yearly_rate, wire_fee=TERMS.invest_fixed_fee,
        minimum=TERMS.minimum, abroad=TERMS.opening_abroad, delay=TERMS.delay, credit_limit=LINE.limit,
        credit_rate=LINE.yearly_rate, debt=0,
    )  # fmt: skip
    text = (
        Path("cash.toml")
        .read_text()
        .replace('unused_yearly_rate = "0%"', f"unused_yearly_rate = {LINE.unused_yearly_rate}")
    )
    savings = f"own_transfers = {[TEXTS['invest'], TEXTS['withdraw']]}\n"
    Path("cash.toml").write_text(text.replace("[flows]\n", f"[flows]\n{savings}"))


class Year(NamedTuple):
    """`wrong` counts the mornings on which a balance was a cent or more out. `bad` has a flag for each day."""

    cost: float
    wrong: int
    largest_debt: float
    bad: np.ndarray
    first: Decision


def year(seed: int, days: int = DAYS) -> Year:
    flows = MEANS + SPREAD * np.random.default_rng(seed).standard_normal(len(MEANS))
    flows[PAST] = MEANS[PAST]  # As in the dynamic programme.
    start(bank := Bank(flows))
    terms, closes, wrong, fees = TERMS.dated(DATES[PAST : PAST + days], Calendar()), [], 0, 0.0
    first = None
    for day in range(PAST, PAST + days):
        bank.open(day)
        bank.download()
        if (day - PAST) % WINDOW == 0:
            policy = "guarded"
        advice = decide("cash.toml", policy, record=True, weeks=1, days=WINDOW if policy == "guarded" else 1)
        bank.send(day, *(round(100 * getattr(advice, kind)) for kind in TEXTS))
        first = first or advice
        policy, fees = advice.policy, fees + advice.fees
        closes.append([bank.cash, bank.abroad, bank.debt])
        wrong += [round(100 * each) for each in (advice.cash, advice.abroad, advice.debt)] != closes[-1]
    cash, abroad, debt = np.array(closes).T / 100
    short = (TERMS.minimum - cash - 0.005).clip(0)
    earned = terms.daily("interest_rate", days) @ abroad - terms.daily("credit_rate", days) @ debt - fees
    earned -= terms.daily("unused_rate", days) @ (LINE.limit - debt) + TERMS.shortfall_penalty * short.sum()
    return Year(float(ideal(terms, flows[PAST : PAST + days, None])[0] - earned), wrong, debt.max(), short > 0, first)


def replayed(first: Decision, seed: int, paths: int = 500) -> tuple[float, float]:
    """The mean cost of a first morning's policy and model on many years, and the share of windows with a bad day."""
    flows = MEANS[PAST : PAST + DAYS, None] + SPREAD * np.random.default_rng((1, seed)).standard_normal((DAYS, paths))
    flows[0] = MEANS[PAST]
    periods = periods_within(first.morning.history[:PAST], first.model, [PAST], DAYS)
    treasury = treasury_of(Instance(TERMS), tuple(periods), "same-day", endless=True)
    book = play(Scenarios(treasury, flows), first.policy)
    cost = ideal(treasury.dated_terms[0], flows) - book.corrected_utility
    return cost.mean(), (book.shortfalls() > 0).reshape(-1, WINDOW, paths).any(axis=1).mean()


def mornings(years: int = 2) -> None:
    least = least_cost(TERMS.dated(DATES[PAST : PAST + DAYS], Calendar()), MEANS[PAST : PAST + DAYS], SPREAD)
    rows = []
    for seed in range(years):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            played = year(seed)
        (cost, risk), windows = replayed(played.first, seed), int(played.bad.reshape(-1, WINDOW).any(axis=1).sum())
        own = f"{played.largest_debt:,.0f}", played.wrong, f"{windows} of {DAYS // WINDOW}", f"{played.cost:,.0f}"
        rows.append((seed, *own, f"{cost:,.0f}", f"{cost / least - 1:+.1%}", f"{risk:.1%}"))
    titles = "year", "largest debt", "a cent out", "bad windows", "cost", "replayed", "over the least", "risk"
    print(f"{table(rows, titles)}\nThe least expected cost is {least:,.0f}.")


def funding(cases: int = 60) -> None:
    """The firm has a small line, so that it is in need on most days of the year."""
    random, passed = np.random.default_rng(0), defaultdict(list)
    for case in range(cases):
        today, model = PAST + 260 * case // cases, None
        known = slice(today - PAST, today + 1)
        history = History(DATES[known], MEANS[known] + SPREAD * random.standard_normal(PAST + 1))
        terms = replace(
            TERMS, as_of=DATES[today], opening_cash=1e5, opening_abroad=0.0, credit=replace(LINE, limit=5e4)
        )
        later = (MEANS[today + 1 : today + 391, None] + SPREAD * random.standard_normal((390, 2000))).cumsum(axis=0)
        for weeks, risk in ((13, 0.05), (26, 0.05), (26, 0.2), (52, 0.05), (78, 0.05)):
            advice = decide(Instance(terms), "idle", history, model, weeks=weeks, risk=risk)
            model = advice.model
            if need := advice.funding_need:
                passed[weeks, risk].append((-later[: 5 * weeks].min(axis=0) - 5e4 > need).mean())
    tallies = {key: Tally().add(np.array(shares)) for key, shares in passed.items()}
    rows = [(*key, len(passed[key]), f"{each.mean:.1%} +- {each.error:.1%}") for key, each in sorted(tallies.items())]
    print(table(rows, ("weeks", "risk", "cases in need", "need passed")))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (mornings, funding):
        if sys.argv[1:2] in ([], [part.__name__]):
            part(*map(int, sys.argv[2:]))
