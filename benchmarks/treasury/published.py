"""The 96 calibrated band policies of Soto Lima's 2007 thesis, simulated on the ledger beside their published utilities.

    python -m benchmarks.treasury.published [PATHS]

docs/policies.md says what the simulation must do differently from `evaluate` to come near them.
"""

import csv
import sys
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pegsc.flows import FlowModel, MinimumRule, load_model
from pegsc.flows.effects import total_effects
from pegsc.flows.state import at_rest
from pegsc.instances import load_instance
from pegsc.policies import load_policy
from pegsc.policies.ledger import Scenarios, play
from pegsc.policies.rules.defaults import suited
from pegsc.policies.tasks.inputs import simulated_treasury
from pegsc.reports.tables import table
from pegsc.scenario_trees.lags import carry, paired

MONDAY = date(2005, 1, 24)
FLOWS_BEFORE = (10.6, 21.5, 38.6, 18.8, -1.6, 5.8)
"""Not the bank's flows, which are not printed, but a fit to the published rows for 10 and 30 days."""
SIGMAS = {"impulse": 5.55, "sarima-impulse": 5.26}
"""Where the GARCH recursion settles when it is fed unit normals in place of the shocks."""
HALF_LAST_DIGIT = {10: 0.0005, 30: 0.005, 100: 0.005}


class Result(NamedTuple):
    days: int
    policy: str
    model: str
    published: float
    utility: float
    bad_paths: float
    bad_days: float

    @property
    def agrees(self) -> bool:
        return abs(self.utility - self.published) <= 0.06 * abs(self.published) + HALF_LAST_DIGIT[self.days]


def as_simulated(name: str) -> FlowModel:
    """With no December, a constant variance, and weekday effects that no lag carries into the next day."""
    model = load_model(name)
    effects = {key: size for key, size in model.effects.items() if key != "december"}
    return replace(model, effects=effects, effects_carry=False, garch=None, sigma=SIGMAS.get(name, model.sigma))


def drawn(model: FlowModel, days: int, paths: int) -> np.ndarray:
    """Flows by day and path, after the six flows, whose shocks are taken to be zero."""
    state, lags = at_rest(model, MONDAY), paired(model.ar, model.ma)
    effects = total_effects(model.effects, state.calendar.before(MONDAY, len(FLOWS_BEFORE)), state.calendar)
    pending = [0.0] * len(lags)
    for deviation in np.array(FLOWS_BEFORE) - model.mean - effects:
        pending = carry(lags, pending, deviation, 0.0)
    shocks = np.random.default_rng(0).standard_normal((paths, days))
    return replace(state, pending=np.array(pending)[:, None]).respond(shocks).T


def results(paths: int) -> list[Result]:
    bank = load_instance("bank")
    bank = replace(bank, terms=replace(bank.terms, minimum=MinimumRule(75.615, -3.3307, "same")))
    found, scenarios = [], {}
    for row in csv.DictReader((Path(__file__).parent / "inputs" / "calibrated-bands.csv").read_text().splitlines()):
        days, name = int(row["days"]), row["policy"]
        if (key := (days, row["model"])) not in scenarios:
            model = as_simulated(row["model"])
            treasury = simulated_treasury(bank, model, days, None, MONDAY, "next-day")
            scenarios[key] = Scenarios(treasury, drawn(model, days, paths))
        others = ("upper_target", "lower_target") if name.endswith("four-band") else ("invest", "withdraw")
        parameters = dict(zip(("upper", "lower", *others), list(row.values())[3:7], strict=True))
        book = play(scenarios[key], suited(load_policy(name, **parameters), scenarios[key].treasury))
        shares = float(book.bad.mean()), float((book.shortfalls() > 0).mean())
        found.append(Result(days, name, row["model"], float(row["utility"]), float(book.utility.mean()), *shares))
    return found


if __name__ == "__main__":
    every = results(int(sys.argv[1]) if sys.argv[1:] else 20_000)
    risks = np.array([result.bad_paths for result in every])
    print(f"{sum(result.agrees for result in every)} of {len(every)} are within 6% and their rounding. These are not:")
    print(table([result for result in every if not result.agrees], Result._fields, "><<"))
    print(f"Over 5% of paths have a bad day for {sum(risks > 0.05)}. The median is {np.median(risks):.1%}.")
    print(f"The share of bad days is at most {max(result.bad_days for result in every):.1%}.")
