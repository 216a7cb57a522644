"""What the policy tests share."""

from dataclasses import replace
from datetime import date

import numpy as np

from pegsc.flows import History, load_model, simulate
from pegsc.instances import load_instance
from pegsc.policies import load_policy

FOUR, SIZES = ("upper", "lower", "upper_target", "lower_target"), ("upper", "lower", "invest", "withdraw")
BANDS = {
    "four-band": dict(zip(FOUR, (130, 90, 120, 100), strict=True)),
    "two-band": dict(zip(SIZES, (130, 90, 40, 40), strict=True)),
    "linear": dict(zip(SIZES, (130, 90, 1, 1), strict=True)),
    "quadratic": dict(zip(SIZES, (130, 90, 0.054, 0.05), strict=True)),
    "moving-four-band": dict(zip(FOUR, (80, 40, 65, 50), strict=True)),
    "moving-two-band": dict(zip(SIZES, (80, 40, 40, 40), strict=True)),
    "moving-linear": dict(zip(SIZES, (80, 40, 1, 1), strict=True)),
    "moving-quadratic": dict(zip(SIZES, (80, 40, 0.05, 0.05), strict=True)),
}
EVERY = BANDS | {
    "idle": {},
    "target": {"balance": 110},
    "guarded": {"margin": 2, "slack": 0.8},
    "forecast-lp": {"buffer": 15},
    "stochastic": {"buffer": 5, "branches": 2, "horizon": 7},
}


def ready(name):
    return load_policy(name, **EVERY[name])


def flags(parameters):
    return [word for name, value in parameters.items() for word in ("--param", f"{name}={value}")]


def bank(known=None, **terms):
    instance = load_instance("bank")
    return replace(instance, terms=replace(instance.terms, **terms), known=known)


def drawn_history(days, seed=0, model="sarima-impulse"):
    paths = simulate(load_model(model), days, 1, start=date(2021, 1, 4), seed=seed)
    return History(paths.dates, paths.flows[0])


def save_history(history, path="flows.csv"):
    with open(path, "w") as file:
        file.write(
            "date,flow\n" + "".join(f"{day},{flow}\n" for day, flow in zip(history.dates, history.flows, strict=True))
        )
    return path


def transfers(run):
    return np.column_stack([run.invest, run.withdraw])
