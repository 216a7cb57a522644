"""A user's program, written against what release 204aebd added. Add to it only.

Each part returns only figures that cannot change. Of a forecast, an estimate or advice it just reads the attributes.
"""

import csv
from datetime import date
from pathlib import Path

import pyomo.environ as pyo
from released_program import read
from scipy import stats

from pegsc.flows import (
    Entry,
    History,
    HistoryOptions,
    Payment,
    Schedule,
    forecast,
    load_model,
    read_history,
    read_schedule,
    simulate,
)
from pegsc.instances import Instance, load_instance
from pegsc.models import CashTerms, Deposit, from_pyomo
from pegsc.policies import Buffer, Decision, Run, buffer, compare, decide, draft_instance, load_policy
from pegsc.readers import read_smps
from pegsc.scenario_trees import Node, RateRule, TreeRule
from pegsc.solvers import Family, Solution, Values, generate, load_problem, solve, value
from pegsc.writers import write

START = date(2025, 6, 30)
TERMS = (
    "opening_cash opening_abroad minimum delay yearly_rate day_count invest_fixed_fee withdraw_fixed_fee"
    " smallest_transfer compound maturing as_of cash_name abroad_name"
)


def attributes(things, names):
    return [read(each, object, names) for each in things]


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text("utf-8").splitlines()))


def statements():
    options = HistoryOptions(own_transfers=["SAVINGS"], holidays=["US"], encoding="utf-8", absent="zero")
    history = read_history("204aebd/bank.csv", options)
    return {
        "history": read(history, History, "total closing_balance reconciled"),
        "last days": read(history[-3:], History, "dates flows balances"),
        "transfers": sum(history.transfers),
        "entry": read(history.entries[-1], Entry, "date amount text line own"),
    }


def stored_schedules():
    return [
        attributes(read_schedule(path=f"204aebd/{name}.csv").payments, "date amount name repeat until match")
        for name in ("cash-schedule", "payments")
    ]


def stored_instances():
    terms = {name: load_instance(f"204aebd/{name}.toml").terms for name in ("cash", "firm", "ladder")}
    return {
        "terms": {name: read(each, CashTerms, TERMS) for name, each in terms.items()},
        "deposits": {name: attributes(each.deposits, "days yearly_rate") for name, each in terms.items()},
        "rates": read(load_instance("204aebd/rates.toml").rates, RateRule, "sigma ar"),
        "scheduled": len(load_instance("204aebd/cash.toml").schedule.payments),
    }


def stored_journals():
    orders = [decide(f"204aebd/{name}.toml", "idle", model="204aebd/model.toml") for name in ("cash", "ladder")]
    assert all(read(each, Decision, "place fees lands reason payments outlook danger") for each in orders)
    return [
        read(each, Decision, "date cash abroad minimum recorded overdue")
        | {"under_way": attributes(each.under_way, "kind amount ordered lands awaited")}
        | {"ladder": attributes(each.ladder, "matures amount placed interest")}
        for each in orders
    ]


def first_morning():
    terms = {"yearly_rate": "4%", "wire_fee": 25, "minimum": 100_000, "abroad": 1_500_000, "delay": 1}
    options = HistoryOptions(holidays=["US"])
    draft = draft_instance("204aebd/bank.csv", out="own.toml", options=options, accept=True, overwrite=True, **terms)
    assert read(draft, object, "files own_transfers payments to_fill_in")
    policy = load_policy("target", balance=400_000)
    order = decide("own.toml", policy, model="204aebd/model.toml", today=date(2025, 6, 10), record=True)
    again = decide("own.toml", policy, model="204aebd/model.toml", record=True)
    names = "as_of opening_cash opening_abroad minimum yearly_rate invest_fixed_fee withdraw_fixed_fee delay"
    return {
        "terms": read(load_instance("own.toml").terms, CashTerms, names),
        "order": read(order, Decision, "date lands fees recorded"),
        "balance": order.cash + order.invest,
        "again": read(again, Decision, "invest withdraw recorded"),
        "journal": [each.amount == order.invest for each in again.under_way],
    }


def treasury_terms():
    terms = CashTerms(
        600,
        400,
        minimum=100,
        yearly_rate=0.045,
        day_count=365,
        holidays=["US"],
        invest_fixed_fee=0.01,
        withdraw_fixed_fee=0.01,
        smallest_transfer=5,
        compound=True,
        deposits=[Deposit(days=2, yearly_rate=0.048), Deposit(3, rate=0.0002)],
    )
    rent = Schedule((Payment(date(2025, 7, 1), -50, "Rent", repeat="monthly", until=date(2026, 1, 1), match=None),))
    firm = Instance(terms, known=[20, -15, 30, 5, -10, 8], start=START, schedule=rent)
    model, rates = load_model("normal"), RateRule(sigma=0.00005, branching=2, ar=0.5)
    simple = CashTerms(140, 20, 70, 0.0003, 0.0001, 0.0002, 1)
    grown = Instance(simple, model=model, rule=TreeRule([2, 2]), first=2.0, rates=rates)
    drawn = [simulate(model, 2, 1, start=START, seed=1, schedule=each).flows for each in (rent, None)]
    needed = buffer(instance="wires", history=None, model=None, risk=0.05, seed=1)
    assert read(needed, Buffer, "minimum_risk yearly_cost") and needed.buffer > 0
    runs = compare(instance="thirty-days", policies=["idle", "target"], parameters={"balance": 110}, days=8)
    return {
        "flows": firm.scenario_tree().flows,
        "optima": [solve(each).objective for each in (firm, grown)],
        "forecast": forecast(model, 3, start=START, schedule=rent).mean,
        "simulated": drawn[0] - drawn[1],
        "buffer": read(needed, Buffer, "risk delay minimum"),
        "runs": [read(each, Run, "utility hindsight") for each in runs],
    }


def risk_and_duals():
    averse, plain = solve("farmer", cvar=0.8, cvar_weight=0.5), solve("farmer", "compact")
    plain.write_duals("duals.csv")
    assert read(averse, Solution, "mean interval sample") and len(rows_of("duals.csv")) == len(plain.duals())
    return {
        "averse": read(averse, Solution, "objective cvar"),
        "dual": {key: plain.duals()[0][key] for key in ("node", "stage", "constraint", "dual")},
        "values": read(value("farmer", cvar=0.8, cvar_weight=0.5, time_limit=600), Values, "rp ws"),
        "flagged": solve(load_problem("204aebd/stock.py", flags=["--cost", "20"])).objective,
    }


def sampling():
    m = pyo.ConcreteModel("bakery")
    m.demand = pyo.Param(mutable=True, initialize=20)
    m.bake, m.buy = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.need = pyo.Constraint(expr=m.bake + m.buy >= m.demand)
    m.cost = pyo.Objective(expr=2 * m.bake + 7 * m.buy)
    later = Node("later", None, 1.0, {"demand": stats.norm(20, 4)})
    found = solve(from_pyomo(m, [[m.bake], [m.buy]], [[later]]), "sample", gap=0.01, seed=1)
    low, high = found.interval
    return {
        "near the optimum": [found.acceptable, low <= high, all(abs(end / 49.517 - 1) < 0.03 for end in (low, high))],
        "scenarios": solve("newsvendor", sample=20, seed=1).scenarios,
    }


def families():
    family = generate(instance="month", formats=["smps"], out="made", days=[4], branches=[2], seeds=range(2))
    assert isinstance(family, Family) and all(Path(path).exists() for path in family.files)
    rows = rows_of(family.manifest)
    assert rows[0].keys() >= rows_of("204aebd/family/manifest.csv")[0].keys()
    written = write(load_problem("farmer"), "smps", "out", unscaled=True, stem="crops")
    return {
        "listed": sorted([row[key] for key in ("file", "name", "days", "scenarios", "seed", "status")] for row in rows),
        "optimum": solve(read_smps("out/crops.smps", keep_probabilities=True)).objective * written.objective_scale,
    }


PARTS = [
    statements,
    stored_schedules,
    stored_instances,
    stored_journals,
    first_morning,
    treasury_terms,
    risk_and_duals,
    sampling,
    families,
]
