"""The accounts, and the routes between them. The Pyomo model, the network and the transition all read these."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Route:
    """A kind of order: money leaves the account `source`, and reaches `target` `delay` business days later.

    `arriving` is the key of the terms that lists the orders given before day 1, by the day on which they land.
    """

    name: str
    source: str
    target: str
    delay: int
    arriving: str

    @property
    def fee(self) -> str:
        """The key of its fee for each unit sent."""
        return f"{self.name}_fee"

    @property
    def fixed_fee(self) -> str:
        return f"{self.name}_fixed_fee"

    @property
    def legs(self) -> tuple[tuple[str, int, int], ...]:
        """Each account that an order changes, with the sign of the change and the days until it is booked."""
        return (self.source, -1, 0), (self.target, 1, self.delay)


def accounts_of(routes: tuple[Route, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(account for route in routes for account in (route.source, route.target)))
