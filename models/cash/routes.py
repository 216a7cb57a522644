"""The accounts, and the routes between them. The Pyomo model, the network and the transition all read these."""

from dataclasses import dataclass

from ...errors import InputError

MAX_DELAY = 250
LIABILITIES = ("debt",)
"""The accounts whose balance is owed, and so rises when money leaves them."""


@dataclass(frozen=True)
class Route:
    """A kind of order: money leaves the account `source`, and reaches `target` `delay` business days later.

    `arriving` is the key of the terms that lists the orders given before day 1, by the day on which they land.
    A `wire` has the terms' fees and smallest size.
    """

    name: str
    source: str
    target: str
    delay: int = 0
    arriving: str | None = None
    wire: bool = False

    @property
    def legs(self) -> tuple[tuple[str, int, int], ...]:
        """Each account that an order changes, with the sign of the change and the days until it is booked.

        Money that is borrowed is owed only once it lands.
        """
        source = (self.source, 1, self.delay) if self.source in LIABILITIES else (self.source, -1, 0)
        return source, (self.target, -1 if self.target in LIABILITIES else 1, self.delay)


def accounts_of(routes: tuple[Route, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(account for route in routes for account in (route.source, route.target)))


def check_delay(key: str, delay: int) -> None:
    if not 0 <= delay <= MAX_DELAY or delay != int(delay):
        raise InputError(f"{key} must be a whole number of days from 0 to {MAX_DELAY}, not {delay}.")


def check_arrivals(key: str, amounts: tuple[float, ...], delay_key: str, delay: int) -> None:
    if any(amounts[delay:]):
        raise InputError(
            f"{key} lists {len(amounts)} days, but with {delay_key} = {delay} every earlier transfer "
            f"has landed by day {delay}. Shorten the list."
        )
