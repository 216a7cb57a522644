"""The sentences of a decision, which the terminal and the page share."""

import datetime
from dataclasses import dataclass

from ...histories.streams.pending import Item
from ...models import CashTerms
from ...models.cash.credit import Credit
from ...policies import Decision
from ...policies.tasks.morning.accounts.matching import KINDS, Transfer
from ...policies.tasks.morning.funding import Funding
from ..policies.text import percent
from ..tables import counted

_OFTEN_LATE = 0.1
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

    def ahead(self, day: datetime.date) -> str:
        """A coming date, with its year if that is another."""
        return long_date(day) + f" {day.year}" * (day.year != self.decision.date.year)

    @property
    def horizon(self) -> str:
        return counted(self.decision.horizon, "week")

    @property
    def credit(self) -> str:
        """What the advice calls the credit, with its article."""
        name = self.terms.credit.name if self.terms.credit else Credit.name
        return name if name != Credit.name else "the overdraft" if self.terms.overdraft else "the credit line"

    @property
    def funds(self) -> str:
        return "the accounts and the unused credit" if self.terms.credit else "both accounts together"

    @property
    def headline(self) -> str:
        decision = self.decision
        orders = [f"{verb} {self.money(size)}" for verb in KINDS if (size := getattr(decision, verb))]
        if placed := sum(decision.place.values()):
            orders.append(f"place {self.money(placed)} on deposit")
        return " and ".join(orders) or ("nothing more" if decision.morning.given else "no transfer")

    @property
    def steps(self) -> list[str]:
        """What to do at the bank."""
        decision, cash, abroad = self.decision, self.terms.cash_name, self.terms.abroad_name
        ways = {
            "invest": ("Send", cash, abroad),
            "withdraw": ("Send", abroad, cash),
            "draw": ("Draw", self.credit, cash),
            "repay": ("Repay", cash, self.credit),
        }
        steps = []
        for kind, (verb, source, target) in ways.items():
            if size := getattr(decision, kind):
                day = decision.morning.days.after(decision.date, self.terms.delays[kind])
                lands = "today" if day == decision.date else f"on {long_date(day)}"
                steps.append(f"{verb} {self.money(size)} from {source} to {target}. It lands {lands}.")
            if kind == "withdraw" and decision.fees:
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
        close = f"The day {verb} {money(decision.cash)} in {self.terms.cash_name} and {abroad}"
        if not decision.morning.behind and any(
            item.date == decision.date and item.amount < 0 for item in decision.waiting
        ):
            close += ", before what is still to be posted"
        debt = money(decision.debt) if self.terms.overdraft else self.money(decision.debt)
        return f"{close}." + f" The debt on {self.credit} is {debt}." * bool(decision.debt or decision.repay)

    def payment(self, item: Item) -> tuple[str, str, str]:
        """Its name, its amount, and when it is due with what is unsure about it."""
        amount = f"about {self.about(item.amount)}" if round(item.spread) else self.money(item.amount)
        if item.waiting:
            fate = (
                "cash is held for it"
                if item.amount < 0
                else "not counted on"
                if item.overdue
                else "may come later still"
            )
            return item.name, amount, f"due on {item.due_date}{', overdue' * item.overdue}; {fate}"
        doubts = [f"give or take {self.about(item.spread)}"] * bool(round(item.spread))
        doubts += [f"late {item.late_chance:.0%} of the time"] * (item.late_chance >= _OFTEN_LATE)
        return item.name, amount, ", ".join([f"on {item.date}", *doubts])

    def transfer(self, transfer: Transfer) -> tuple[str, str, str]:
        """Its direction, its amount and its state."""
        past = transfer.awaited and transfer.due < self.decision.morning.position.date
        state = f"was due on {transfer.due}" if past else f"lands on {transfer.lands}"
        shown = ", not on the statement yet" if transfer.awaited and transfer.due <= self.decision.date else ""
        return transfer.kind, self.money(transfer.amount), f"ordered on {transfer.ordered}, {state}{shown}"

    @property
    def chances(self) -> list[str]:
        decision = self.decision
        called = "called back and drawn" if self.terms.line else "called back"
        within = f"{counted(decision.days, 'day')} is {percent(decision.unavoidable_risk)}"
        return [
            f"The chance of a shortfall by the day that a transfer lands is {percent(decision.shortfall_chance)}.",
            f"Even with everything {called}, the chance of one within {within}.",
        ]

    @property
    def same_day_credit(self) -> str:
        if not self.terms.line or self.terms.line.delay:
            return ""
        return f"A day that a draw on {self.credit} can cover is no shortfall, since it lands the same day."

    @property
    def danger(self) -> list[str]:
        """The first day of danger, and what can be done about it."""
        decision, limit = self.decision, f"{100 * self.decision.danger_limit:g}%"
        if (day := decision.danger) is None:
            return [f"With no further transfer, no day in {self.horizon} has over a {limit} chance of a shortfall."]
        found = (
            f"The first day of danger is {self.ahead(day.date)}: with no further transfer, "
            f"the chance of a shortfall then is {percent(day.shortfall_chance)}."
        )
        if self.terms.overdraft and decision.abroad <= 0:
            return [found, f"The limit of {self.credit} would be passed."]
        # Savings are spent before the line is drawn.
        borrowing = decision.funding and decision.funding.borrowing
        notice = self.terms.line and self.terms.line.delay
        borrows = notice and (decision.abroad <= 0 or (borrowing and borrowing.first <= day.date))
        kind, noun = ("draw", "draw") if borrows else ("withdraw", "withdrawal")
        order_by, dry = decision.morning.days.after(day.date, -self.terms.delays[kind]), decision.running_dry
        if order_by < decision.date:
            return [found, f"No {noun} can land by then."]
        if dry and dry.date <= day.date:
            sources = self.terms.abroad_name + f" and {self.credit}" * bool(self.terms.line)
            return [found, f"There is too little in {sources} to cover it."]
        when = "today" if order_by == decision.date else f"by {self.ahead(order_by)}"
        return [found, f"A {noun} ordered {when} lands in time."]

    @property
    def funding_need(self) -> str:
        """How much will be lacking and when, if anything will."""
        funding = self.decision.funding
        return self._lack(funding, f"Within {self.horizon}") if funding and funding.need else ""

    @property
    def funding(self) -> list[str]:
        """When to borrow and repay, and the funding need within the outlook and after it."""
        decision, funding, year = self.decision, self.decision.funding, self.decision.year_funding
        if funding is None:
            return []
        sure = f"{100 * (1 - decision.danger_limit):g}%"
        enough = f"For {self.horizon}, {self.funds} are enough with a chance of at least {sure}."
        found = [self._borrowing(funding), self.funding_need or enough]
        if year and year.worst and year.worst > funding.until and year.need > 1.25 * funding.need:
            found.append(f"{self._lack(year, 'Within a year')} To see it, give --weeks 52.")
        return list(filter(None, found))

    def _lack(self, funding: Funding, within: str) -> str:
        assert funding.first and funding.worst
        first = "today" if funding.first == self.decision.date else self.ahead(funding.first)
        worst = f", and most around {self.ahead(funding.worst)}" * (funding.worst != funding.first)
        return (
            f"{within}, the funding need is {self.about(funding.need)}. {self.funds.capitalize()} may fall short from "
            f"{first}{worst}. The chance of that is {percent(funding.chance)}, and funding the need would cut it to "
            f"{100 * self.decision.danger_limit:g}%."
        )

    def _borrowing(self, funding: Funding) -> str:
        if (plan := funding.borrowing) is None:
            return f"On the expected flows, {self.credit} is not needed in these weeks." * bool(self.terms.credit)
        first = "is needed now" if plan.first == self.decision.date else f"is needed from {self.ahead(plan.first)}"
        peak = "today" if plan.peak_date == self.decision.date else f"on {self.ahead(plan.peak_date)}"
        most = self.about(plan.peak)
        end = f"can be repaid by {self.ahead(plan.repaid)}" if plan.repaid else "is not repaid within these weeks"
        return f"On the expected flows, {self.credit} {first}. The debt peaks at about {most} {peak}, and {end}."

    @property
    def supposition(self) -> str:
        return f"What if {', and '.join(self.decision.changes)}?"

    @property
    def figures(self) -> dict[str, str]:
        """What a what-if is compared by."""
        decision, found = self.decision, {"today's order": self.headline}
        if not (decision.ahead and (funding := decision.funding)):
            return found
        funds = decision.ahead.funds
        return found | {
            "first day of danger": str(decision.danger.date) if decision.danger else "none",
            f"net flow in {self.horizon}": self.about(sum(week.net for week in decision.weeks)),
            "lowest expected funds": f"{self.about(funds.min())} on {decision.days_ahead[int(funds.argmin())].date}",
            "chance that they fall short": percent(funding.chance),
            "funding need": f"{self.about(funding.need)} from {funding.first}" if funding.need else "none",
        }

    @property
    def found(self) -> str:
        """Which streams are in use that the schedule does not list."""
        if not (names := list(dict.fromkeys(line.title for line in self.decision.morning.found))):
            return ""
        return (
            f"These streams were found in the statement, and are allowed for: {', '.join(names)}. "
            "To overrule one, give it a line in the schedule, or name it under reviewed_streams."
        )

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
