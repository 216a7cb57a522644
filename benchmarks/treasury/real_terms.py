"""What policies make of known payments, fixed fees and deposits, and how long runs take.

    python -m benchmarks.treasury.real_terms [scheduled|company|deposits|speed].. [--shared FOLDER]

The folder holds data/us-treasury-scheduled-2022-2025.csv. Times are CPU seconds.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import csv
import tempfile
import time
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from benchmarks.whole_commands import PEGSC, run
from pegsc import policies
from pegsc.flows import read_history
from pegsc.instances import load_instance
from pegsc.models import Deposit
from pegsc.reports.tables import figure, table

FEE = 25
PAYMENTS = """date,amount,name,repeat,match
2023-06-15,-210000,Payroll,monthly,PAYROLL
2023-06-30,-210000,Payroll,month-end,PAYROLL
2023-06-15,-180000,Tax,yearly,ESTIMATED TAX
2023-09-15,-180000,Tax,yearly,ESTIMATED TAX
2023-12-15,-180000,Tax,yearly,ESTIMATED TAX
2024-04-15,-180000,Tax,yearly,ESTIMATED TAX
"""
OFFERS = Deposit(5, 0.00016), Deposit(20, 0.00019)


def scheduled(shared: Path) -> None:
    history, rows = read_history(shared / "data" / "us-treasury-scheduled-2022-2025.csv"), []
    cases = {
        "used": (history, ["guarded", "stochastic", "forecast-lp", "bands"]),
        "ignored": (replace(history, scheduled=None), ["guarded", "bands"]),
    }
    for name, (flows, names) in cases.items():
        for record in policies.backtest("treasury", names, flows, start=date(2024, 3, 1)).ranking:
            rows.append((name, record.name, f"{record.regret:.1f} +- {record.regret_error:.0f}", record.bad_windows))
    print(table(rows, ("scheduled column", "policy", "regret", f"bad windows of {len(record.runs)}"), align="<<>>"))


def company(shared: Path) -> None:
    """Gains are over making no transfer, after all fees, summed over the windows."""
    mornings, rows = Path(__file__).with_name("inputs"), []
    terms, statement = mornings / "terms.toml", mornings / "company.csv"
    words = "--days", 20, "--policy", "guarded", "idle", "--json"

    def row(name: str, *command: object) -> tuple[object, ...]:
        own, idle = run(*command, "--history", statement, *words, "--out", days).result["policies"]
        with days.open() as file:
            made = [day for day in csv.DictReader(file) if day["policy"] == "guarded"]
        wires = [size for day in made for way in ("invest", "withdraw") if (size := float(day[way])) > 0.005]
        gain = (own["utility"] - idle["utility"]) * len(own["runs"])
        return name, len(made), len(wires), f"{min(wires):,.2f}", f"{gain:,.0f}", own["bad_windows"]

    with tempfile.TemporaryDirectory() as folder:
        days, fees, known = (Path(folder) / name for name in ("days.csv", "fees.toml", "known.toml"))
        (Path(folder) / "payments.csv").write_text(PAYMENTS)
        fees.write_text(terms.read_text() + f"invest_fixed_fee = {FEE}\nwithdraw_fixed_fee = {FEE}\n")
        known.write_text(fees.read_text() + '[flows]\nschedule = "payments.csv"\n')
        rows.append(row("with the fee", *PEGSC, "backtest", fees))
        rows.append(row("with the fee and the schedule", *PEGSC, "backtest", known))
    print(table(rows, ("guarded", "days", "transfers", "smallest", "gain", "bad windows")))


def deposits(shared: Path) -> None:
    """Each policy is calibrated for a risk of 5% over 30 days, with and without the deposits."""
    bank, rows = load_instance("bank"), []
    cases = [("guarded", model, abroad) for model in ("normal", "sarima-impulse") for abroad in (2000, 500, 100)]
    for name, model, abroad in [*cases, ("forecast-lp", "normal", 2000), ("forecast-lp", "normal", 100)]:
        results = []
        for offers in ((), OFFERS):
            instance = replace(bank, terms=replace(bank.terms, opening_abroad=float(abroad), deposits=offers))
            tuned = policies.calibrate(instance, name, model, paths=10_000 if name == "guarded" else None)
            results.append((tuned.risk, policies.evaluate(instance, tuned.policy, model, paths=300)))
        (risk, plain), (with_deposits, placing) = results
        share = (placing.corrected_utility - plain.corrected_utility) / (placing.hindsight - plain.hindsight)
        rows.append((name, model, abroad, f"{share:.0%}", f"{risk:.1%}", f"{with_deposits:.1%}"))
    print(table(rows, ("policy", "model", "abroad", "share of hindsight's gain", "risk without", "with deposits")))


def speed(shared: Path) -> None:
    print(table(list(map(_long_runs, ("idle", "guarded"))), ("run", "1,000 days", "10,000 days", "ratio")))
    _, without, with_fees = map(_rolling, ("thirty-days", "thirty-days", "thirty-days-fixed"))
    print(f"\nstochastic over 30 days: {without:.2f} s, and {with_fees:.2f} s under fixed fees")


def _rolling(instance: str) -> float:
    began = time.process_time()
    policies.run(instance, "stochastic", "sarima")
    return time.process_time() - began


def _long_runs(name: str) -> tuple[str, ...]:
    policy, seconds = policies.load_policy(name, **{"margin": 2, "slack": 1} if name == "guarded" else {}), {}
    for days in (1000, 1000, 10_000):
        instance = replace(load_instance("bank"), known=np.random.default_rng(0).normal(0.5, 11, days).tolist())
        began = time.process_time()
        policies.run(instance, policy, "normal")
        seconds[days] = min(time.process_time() - began, seconds.get(days, np.inf))
    return name, *(f"{figure(each, 2)} s" for each in seconds.values()), f"{seconds[10_000] / seconds[1000]:.1f}"


if __name__ == "__main__":
    parts = {part.__name__: part for part in (scheduled, company, deposits, speed)}
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--shared", type=Path, default=Path(__file__).resolve().parents[3] / "shared")
    given = parser.parse_args()
    for part in given.parts:
        parts[part](given.shared)
        print(flush=True)
