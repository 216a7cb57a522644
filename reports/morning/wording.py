"""The sentences of a decision, which the terminal and the page share."""

import datetime
from dataclasses import dataclass

from ...models import CashTerms
from ...policies import Decision
from ...policies.tasks.morning.accounts.matching import Transfer
from ..policies.text import percent
from ..tables import counted

_ENOUGH_DAYS = 200
"""A model fitted to fewer days has seen too few bad ones."""


def long_date(day: datetime.date) -> str:
    return f"{day:%A} {day.day} {day:%B}"


def short_date(day: datetime.date) -> str:
    return f"{day.day} {day:%b}"


@dataclass(frozen=True)
class Wording:
    decision: Decision

    @property
    def terms(self) -> CashTerms:
        return self.decision.morning.instance.terms

    def money(self, amount: float) -> str:
        """An amount to the cent."""
        return self.decision.morning.money(amount)

    def about(self, amount: float) -> str:
        """A forecast, which has no cents unless the unit is large."""
        morning = self.decision.morning
        return f"{amount:z,.0f}" if abs(morning.history.flows).max() >= 1000 else f"{amount:z,.2f}"

    @property
    def headline(self) -> str:
        decision = self.decision
        orders = [f"{verb} {self.money(size)}" for verb in ("invest", "withdraw") if (size := getattr(decision, verb))]
        if placed := sum(decision.place.values()):
            orders.append(f"place {self.money(placed)} on deposit")
        return " and ".join(orders) or ("nothing more" if decision.morning.given else "no transfer")

    @property
    def steps(self) -> list[str]:
        """What to do at the bank."""
        decision, cash, abroad = self.decision, self.terms.cash_name, self.terms.abroad_name
        lands = "today" if decision.lands in (None, decision.date) else f"on {long_date(decision.lands)}"
        routes = ((decision.invest, cash, abroad), (decision.withdraw, abroad, cash))
        steps = [
            f"Send {self.money(size)} from {one} to {other}. It lands {lands}." for size, one, other in routes if size
        ]
        if decision.fees:
            steps[-1] += f" The fee is {self.money(decision.fees)}."
        for term, size in decision.place.items():
            if size:
                back = long_date(decision.morning.days.after(decision.date, term))
                steps.append(
                    f"Place {self.money(size)} from {abroad} for {counted(term, 'business day')}, until {back}."
                )
        return steps

    @property
    def journal_note(self) -> list[str]:
        journal = self.decision.morning.journal
        if journal is None or not self.steps:
            return []
        if self.decision.recorded:
            return [f"It is recorded in {journal.path.name}. If you send something else, correct it there."]
        return ["It is not in the journal. If you send it, run this again with --record."]

    @property
    def close(self) -> str:
        decision, name = self.decision, self.terms.abroad_name
        verb, money = (
            ("should close with about", self.about) if decision.morning.behind else ("closes with", self.money)
        )
        abroad = f"{self.money(decision.abroad)} {name if name == 'abroad' else f'in {name}'}"
        return f"The day {verb} {money(decision.cash)} in {self.terms.cash_name} and {abroad}."

    def transfer(self, transfer: Transfer) -> tuple[str, str, str]:
        """Its direction, its amount and its state."""
        past = transfer.awaited and transfer.due < self.decision.morning.position.date
        state = f"was due on {transfer.due}" if past else f"lands on {transfer.lands}"
        shown = ", not on the statement yet" if transfer.awaited and transfer.due <= self.decision.date else ""
        return transfer.kind, self.money(transfer.amount), f"ordered on {transfer.ordered}, {state}{shown}"

    @property
    def chances(self) -> list[str]:
        decision = self.decision
        within = f"{counted(decision.days, 'day')} is {percent(decision.unavoidable_risk)}"
        return [
            f"The chance of a shortfall by the day that a transfer lands is {percent(decision.shortfall_chance)}.",
            f"Even with everything called back, the chance of one within {within}.",
        ]

    @property
    def danger(self) -> list[str]:
        """The first day of danger, and what can be done about it."""
        decision, limit = self.decision, f"{100 * self.decision.danger_limit:g}%"
        if (day := decision.danger) is None:
            return [f"With no further transfer, no day in thirteen weeks has over a {limit} chance of a shortfall."]
        found = (
            f"The first day of danger is {long_date(day.date)}: with no further transfer, "
            f"the chance of a shortfall then is {percent(day.shortfall_chance)}."
        )
        order_by, dry = decision.morning.days.after(day.date, -self.terms.delay), decision.running_dry
        if order_by < decision.date:
            remedy = "No withdrawal can land by then."
        elif dry and dry.date <= day.date:
            remedy = f"There is too little in {self.terms.abroad_name} to cover it."
        else:
            when = "today" if order_by == decision.date else f"by {long_date(order_by)}"
            remedy = f"A withdrawal ordered {when} lands in time."
        if dry and dry.date > day.date:
            return [found, remedy, f"By {long_date(dry.date)}, both accounts together may not be enough."]
        return [found, remedy]

    @property
    def forecast(self) -> str:
        model, morning = self.decision.model, self.decision.morning
        assert model is not None
        origin = f"fitted up to {model.fitted_to}" if model.fitted_to else "which was not fitted to this history"
        rough = f" With only {len(morning.history)} days to learn from, the true chances may be a few times higher."
        return (
            f"The forecast is the {model.kind} model's, {origin}. "
            f"Its recent errors are {self.decision.error_ratio:.2f} times the size that it expects."
        ) + rough * (morning.fitted and len(morning.history) < _ENOUGH_DAYS)
