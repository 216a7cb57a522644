"""The morning routine on made-up firms, against the rule that knows their true distributions.

    python -m benchmarks.treasury.firms [--months 24] [--mornings 60] [--tune-every 30] [--seed 0] [--risk 0.05]
        [--backtest] [FIRM..]

Each firm's statement goes through `init --accept`, with no fees and a delay of a day. Then `decide --record` runs on
each morning, and its orders are carried out. `decide` tunes its margin every morning. To save time that is done only
every so many mornings here, and the margin is kept in between.

The true risk is that of a bad day in 30, from each day's true chance. Idle money is the mean of the cash over the
minimum and the transfers under way. The yardstick keeps the minimum plus the true quantile of tomorrow's outflow.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import tempfile
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from benchmarks.treasury.firms_made_up import DAYS, FIRMS, HELD_OUT, Firm
from pegsc.flows import Entry, History, HistoryOptions
from pegsc.instances import load_instance
from pegsc.policies import backtest, decide, draft_instance, load_policy
from pegsc.reports.tables import table

MINIMUM, SAVINGS, RISK_DAYS = 100_000.0, 60_000_000.0, 30
TO_SAVINGS, FROM_SAVINGS = "TRANSFER TO SAVINGS", "TRANSFER FROM SAVINGS"


@dataclass
class Result:
    """By morning: the true and the printed chance of a shortfall, and the idle money of pegsc and of the yardstick."""

    true: list[float] = field(default_factory=list)
    printed: list[float] = field(default_factory=list)
    idle: list[float] = field(default_factory=list)
    least: list[float] = field(default_factory=list)
    bad: set = field(default_factory=set)
    bad_in_backtest: set | None = None


class Account:
    """A statement that grows a row at a time."""

    def __init__(self):
        self.balance, self.entries, self.closes = 3 * MINIMUM, [], {}

    def book(self, day, text, amount):
        if amount:
            self.balance = self.closes[day] = round(self.balance + amount, 2)
            cells = [str(day), text, f"{amount:.2f}", f"{self.balance:.2f}"]
            self.entries.append(Entry(day, amount, cells, own=text in (TO_SAVINGS, FROM_SAVINGS)))

    def write(self, path):
        path.write_text("date,text,amount,balance\n" + "".join(",".join(row.cells) + "\n" for row in self.entries))

    def history(self, options):
        """What reading the statement would give, without the time that this takes."""
        rows, sums = {day: row for row, day in enumerate(self.closes)}, np.zeros((2, len(self.closes)))
        for entry in self.entries:
            sums[int(entry.own), rows[entry.date]] += entry.amount
        known = {"transfers": sums[1], "balances": list(self.closes.values()), "entries": tuple(self.entries)}
        return History(tuple(rows), sums[0], reconciled=True, options=options, **known)


def opened(firm, first, start, folder):
    """The account up to the eve of `start`, swept by hand in round amounts, and the instance that `init` writes."""
    account = Account()
    for row in range(first, start):
        for text, amount in firm.rows[row]:
            account.book(DAYS[row], text, amount)
        if not 2 * MINIMUM < account.balance < 8 * MINIMUM:
            sweep = round(4 * MINIMUM - account.balance, -4)
            account.book(DAYS[row], FROM_SAVINGS if sweep > 0 else TO_SAVINGS, sweep)
    account.write(statement := folder / "statement.csv")
    terms = {"yearly_rate": 0.04, "wire_fee": 0.0, "minimum": MINIMUM, "abroad": SAVINGS, "delay": 1}
    draft_instance(statement, folder / "cash.toml", **terms, options=HistoryOptions(holidays=("US",)), accept=True)
    return account, load_instance(folder / "cash.toml")


def mornings(firm, first, start, count, tune_every=1, risk=0.05, with_backtest=False):
    """Run `count` mornings from the row `start` of DAYS, on a statement that begins on the row `first`."""
    result, landing, tuned = Result(), 0.0, None
    with tempfile.TemporaryDirectory() as folder:
        account, instance = opened(firm, first, start, Path(folder))
        options, instance, ideal = instance.history.options, replace(instance, history=None), account.balance
        for row in range(start, start + count):
            day = DAYS[row]
            for text, amount in [(FROM_SAVINGS, landing), *firm.rows[row]]:
                account.book(day, text, amount)
            tunes = not (row - start) % tune_every
            asked = {"policy": "guarded", "risk": risk} if tunes else {"policy": tuned, "days": 1}
            decision = decide(instance, history=account.history(options), today=day, record=True, weeks=1, **asked)
            tuned = load_policy("guarded", **decision.policy.parameters)
            account.book(day, TO_SAVINGS, -decision.invest)
            landing, tomorrow = decision.withdraw, firm.true_flows(row + 1)
            result.bad |= {day} if account.balance < MINIMUM - 0.01 else set()
            result.true.append(np.mean(account.balance + landing + tomorrow < MINIMUM))
            result.printed.append(decision.outlook[0].shortfall_chance)
            result.idle.append(max(account.balance - MINIMUM, 0) + decision.invest + landing)
            ideal, wanted = ideal + firm.flows[row], MINIMUM + max(-np.quantile(tomorrow, risk / RISK_DAYS), 0)
            result.least.append(max(max(ideal, wanted) - MINIMUM, 0))
            ideal = wanted
        if with_backtest:
            runs = backtest(instance, ["guarded"], account.history(options), start=DAYS[start], risk=risk, refit=1)
            short = (zip(run.dates, run.shortfall, strict=True) for run in runs.policies[0].runs)
            result.bad_in_backtest = {day for window in short for day, lack in window if lack}
    return result


def line(name, results):
    true, printed = (np.concatenate([getattr(each, key) for each in results]) for key in ("true", "printed"))
    idle = np.mean([np.sum(each.idle[1:]) / np.sum(each.least[1:]) for each in results])
    risk, bad = np.mean([1 - (1 - np.mean(each.true)) ** RISK_DAYS for each in results]), [each.bad for each in results]
    cells = [name, f"{risk:.1%}", f"{printed.sum() / true.sum():.2f}", f"{idle:.2f}", sum(map(len, bad))]
    if None not in (tested := [each.bad_in_backtest for each in results]):
        cells += [sum(map(len, tested)), sum(len(one & other) for one, other in zip(bad, tested, strict=True))]
    return cells


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("firms", nargs="*", default=[*FIRMS, *HELD_OUT])
    for flag, default in (("--months", 24), ("--mornings", 60), ("--tune-every", 30), ("--seed", 0), ("--risk", 0.05)):
        parser.add_argument(flag, type=type(default), default=default)
    parser.add_argument("--backtest", action="store_true")
    asked, results, every = parser.parse_args(), {}, FIRMS | HELD_OUT
    warnings.simplefilter("ignore")
    for name in asked.firms:
        seed = asked.seed, list(every).index(name)
        start = 640 + int(np.random.default_rng(seed).integers(250))  # So that the firms begin all round the year.
        firm, first = Firm(every[name], seed), start - 21 * asked.months
        results[name] = mornings(
            firm, max(first, 0), start, asked.mornings, asked.tune_every, asked.risk, asked.backtest
        )
    lines = [*(line(name, [result]) for name, result in results.items()), line("all", list(results.values()))]
    header = ("firm", "true risk", "printed / true", "idle / yardstick", "bad days", "in backtest", "in both")
    print(table(lines, header[: len(lines[0])]))


if __name__ == "__main__":
    main()
