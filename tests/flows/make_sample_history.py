"""Prints instances/builtin/sample-history.csv, the simulated sample history."""

from dataclasses import replace
from datetime import date

from pegsc.flows import load_model, simulate
from pegsc.scenario_trees.shocks import StudentT


def sample_text():
    preset = load_model("impulse")
    effects = {**preset.effects, "on-or-after-15": 24.0, "last-day": -38.0, "first-day": -16.0}
    holidays = [date(year, month, day) for year in range(2022, 2026) for month, day in ((1, 1), (5, 1), (12, 25))]
    model = replace(preset, effects=effects, shocks=StudentT(6)).with_holidays(holidays)
    drawn = simulate(model, 780, 1, start=date(2022, 6, 1), seed=1)
    rows = [f"{day},{flow:.2f}\n" for day, flow in zip(drawn.dates, drawn.flows[0], strict=True)]
    return "".join(["# Simulated daily net flows in USD millions. They are no real bank's.\n", "date,flow\n", *rows])


if __name__ == "__main__":
    print(sample_text(), end="")
