"""Made-up firms whose true distributions are known. Nothing here uses pegsc's own calendars or streams."""

import calendar
from dataclasses import dataclass, field
from datetime import date, timedelta

import holidays
import numpy as np

FIRST, LAST = date(2022, 1, 3), date(2026, 6, 30)
CLOSED = holidays.US(years=range(2021, 2028))
DAYS = [day for n in range((LAST - FIRST).days) if (day := FIRST + timedelta(n)).weekday() < 5 and day not in CLOSED]
DRAWS = 100_000


def every(days, anchor):
    return [day for n in range(-60, 260) if FIRST <= (day := anchor + timedelta(days * n)) <= LAST]


def weekly(weekday):
    return every(7, FIRST + timedelta(weekday))


def monthly(day, months=range(1, 13)):
    """That day of some months, or their last if it is 31."""
    return [date(y, m, min(day, calendar.monthrange(y, m)[1])) for y in range(2022, 2027) for m in months]


def nth(weekday, count):
    """The first, second .. or, for -1, the last such weekday of each month."""
    weeks = (calendar.monthcalendar(day.year, day.month) for day in monthly(1))
    days = ([week[weekday] for week in month if week[weekday]] for month in weeks)
    return [first.replace(day=own[count - (count > 0)]) for first, own in zip(monthly(1), days, strict=True)]


@dataclass
class Flow:
    """Rows with one text: on the `dates` given, or every day. Their mean follows `growth` a year and a `season`."""

    text: str
    mean: float
    variation: float = 0.0
    dates: list[date] | None = None
    shape: str = "lognormal"
    late: dict[int, float] = field(default_factory=lambda: {0: 1.0})
    roll: str = "forward"
    rows: int = 1
    growth: float = 0.0
    season: float = 0.0
    factors: dict[str, float] = field(default_factory=dict)
    """Factors on the amount, by `strftime` of "%a" or "%b", or for the "end" of a month."""

    def units(self, random, count):
        """Amounts with a mean of 1."""
        if self.shape == "lognormal":
            spread = np.sqrt(np.log1p(self.variation**2))
            return random.lognormal(-(spread**2) / 2, spread, count)
        if self.shape == "gamma":
            return random.gamma(self.variation**-2, self.variation**2, count)
        noise = {
            "normal": random.standard_normal,
            "t": lambda count: random.standard_t(5, count) * 0.6**0.5,
            "uniform": lambda count: random.uniform(-(3**0.5), 3**0.5, count),
        }
        return np.maximum(1 + self.variation * noise[self.shape](count), 0.01)

    def level(self, day):
        years = (day - date(2025, 1, 1)).days / 365.25
        last = day in MONTH_ENDS and "end"
        factors = [self.factors.get(key, 1.0) for key in (f"{day:%a}", f"{day:%b}", last)]
        return self.mean * (1 + self.growth) ** years * (1 + self.season * np.sin(2 * np.pi * years)) * np.prod(factors)

    def due_rows(self):
        """Each due date's place in DAYS, with the mean of its amount."""
        if self.dates is None:
            return [(row, self.level(day)) for row, day in enumerate(DAYS)]
        after = np.searchsorted(DAYS, self.dates, "left")
        before = np.searchsorted(DAYS, self.dates, "right") - 1
        rows = after if self.roll == "forward" else before
        return [(int(row), self.level(day)) for row, day in zip(rows, self.dates, strict=True) if row >= 0]


MONTH_ENDS = {day for day, later in zip(DAYS, DAYS[1:], strict=False) if later.month != day.month}
QUARTERS, FORTNIGHTS = (1, 4, 7, 10), every(14, date(2022, 1, 7))
SLOW = {0: 0.3, 1: 0.15, 2: 0.15, 3: 0.1, 5: 0.1, 8: 0.1, 12: 0.1}


def payroll(mean, dates, variation=0.02, **others):
    return Flow("ADP PAYROLL", -mean, variation, dates, "normal", roll="backward", **others)


FIRMS = {
    "retailer": [
        Flow("CARD SETTLEMENT", 70_000, 0.15, shape="normal", factors={"Mon": 2.4}),
        Flow("STORE EXPENSES", -12_000, 0.5),
        Flow("SUPPLIER RUN", -230_000, 0.18, weekly(3), roll="backward"),
        payroll(240_000, monthly(15) + monthly(31)),
        Flow("HIGH STREET RENT", -85_000, 0, monthly(1)),
        Flow("SALES TAX", -190_000, 0.25, monthly(20, QUARTERS)),
    ],
    "manufacturer": [
        Flow("LOCKBOX", 45_000, 0.35, shape="t"),
        Flow("SUNDRY", -20_000, 0.4, shape="t"),
        Flow("MEGAMART", 900_000, 0.12, monthly(31), late={0: 0.7, 1: 0.1, 2: 0.1, 4: 0.1}),
        payroll(290_000, FORTNIGHTS, 0.04),
        Flow("AP BATCH", -130_000, 0.25, weekly(1), "gamma", rows=6),
        Flow("TERM LOAN", -210_000, 0, monthly(1)),
    ],
    "agency": [
        Flow("OFFICE COSTS", -2_500, 0.8),
        Flow("NORTHWIND", 210_000, 0.2, monthly(10), late=SLOW),
        Flow("CONTOSO", 150_000, 0.3, monthly(25), late={0: 0.6, 1: 0.2, 5: 0.2}),
        Flow("FABRIKAM", 90_000, 0, monthly(1), late={0: 0.5, 2: 0.3, 3: 0.2}),
        payroll(300_000, monthly(25), factors={"Dec": 1.6}),
        Flow("VAT RETURN", -180_000, 0.2, monthly(7, (2, 5, 8, 11))),
    ],
    "restaurants": [
        Flow("TAKINGS", 38_000, 0.18, growth=0.15, factors={"Mon": 3.0, "Fri": 1.3}),
        Flow("PETTY", -4_000, 0.7),
        payroll(420_000, every(28, date(2022, 1, 14)), 0.05, growth=0.15),
        Flow("FOODSERVICE", -62_000, 0.15, weekly(1) + weekly(4), "normal", growth=0.15),
        Flow("LANDLORD", -330_000, 0, monthly(25, (3, 6, 9, 12))),
    ],
    "school": [
        Flow("FEES", 16_000, 0.6, shape="gamma"),
        Flow("SUPPLIES", -9_000, 0.6, shape="gamma"),
        Flow("STATE GRANT", 520_000, 0.03, monthly(5), late={0: 0.85, 1: 0.1, 3: 0.05}),
        payroll(510_000, nth(4, -1), 0.015, growth=0.04),
        Flow("PENSION FUND", -120_000, 0.02, monthly(19), roll="backward"),
        Flow("INSURANCE", -150_000, 0.05, monthly(1, (3, 9))),
    ],
    "wholesaler": [
        Flow("CUSTOMER RECEIPTS", 160_000, 0.12, shape="normal", factors={"end": 2.0}),
        Flow("SUPPLIERS", -135_000, 0.15, shape="normal", factors={"end": 2.5, "Fri": 1.3}),
        payroll(70_000, weekly(4), 0.06),
        Flow("CUSTOMS DUTY", -60_000, 0.4, monthly(15)),
    ],
    "builder": [
        Flow("SMALL WORKS", 14_000, 0.9),
        Flow("MERCHANTS", -18_000, 0.7),
        Flow("PROGRESS CLAIM", 1_100_000, 0.3, monthly(20), late=SLOW),
        Flow("SUBCONTRACTORS", -140_000, 0.45, weekly(4), roll="backward", rows=4),
        payroll(75_000, weekly(3), 0.08),
        Flow("PLANT HIRE", -70_000, 0.2, monthly(31)),
    ],
    "clinic": [
        Flow("PATIENTS", 9_000, 0.3, shape="normal"),
        Flow("MEDICAL SUPPLIES", -7_000, 0.45, shape="t"),
        Flow("BLUE HEALTH", 150_000, 0.2, weekly(4), "normal", late={0: 0.75, 1: 0.2, 2: 0.05}),
        payroll(235_000, FORTNIGHTS, 0.03),
        Flow("PHARMA DIRECT", -110_000, 0.25, nth(2, 2), "normal"),
    ],
    "software": [
        Flow("CARD SPEND", -6_000, 0.6),
        Flow("STRIPE PAYOUT", 210_000, 0.1, weekly(0), growth=0.35),
        payroll(300_000, monthly(15) + monthly(31), 0.015, growth=0.3),
        Flow("CLOUD HOSTING", -140_000, 0.06, monthly(3), growth=0.45),
        Flow("SOFTWARE LICENCES", -90_000, 0.1, monthly(12, (1, 3, 5, 7, 9, 11))),
    ],
    "haulier": [
        Flow("FREIGHT", 62_000, 0.3, shape="gamma"),
        Flow("TOLLS", -8_000, 0.3, shape="normal"),
        Flow("FUEL CARD", -95_000, 0.15, weekly(0), "uniform"),
        payroll(105_000, weekly(4), 0.05),
        Flow("TRUCK LEASE", -160_000, 0, monthly(10)),
        Flow("CHECK TO GARAGE", -90_000, 0.3, monthly(22), late={0: 0.2, 1: 0.25, 2: 0.25, 3: 0.15, 5: 0.15}),
    ],
}
HELD_OUT = {
    "hotel": [
        Flow("GUEST CARDS", 48_000, 0.2, season=0.4, factors={"Mon": 2.6}),
        Flow("HOUSEKEEPING", -9_000, 0.4, shape="gamma"),
        Flow("BOOKING PAYOUT", 120_000, 0.15, weekly(2), season=0.4, late={0: 0.9, 1: 0.1}),
        payroll(330_000, FORTNIGHTS, 0.04, season=0.2),
        Flow("CATERING", -130_000, 0.15, weekly(3), season=0.35),
        Flow("MORTGAGE", -310_000, 0, monthly(1)),
    ],
    "charity": [
        Flow("DONATIONS", 7_000, 1.2, factors={"Dec": 2.5}),
        Flow("RUNNING COSTS", -3_500, 0.6),
        Flow("DIRECT DEBIT GIFTS", 140_000, 0.03, monthly(1) + monthly(15)),
        payroll(170_000, monthly(28)),
        Flow("GRANTS PAID", -160_000, 0.5, nth(0, 1), "gamma", rows=3),
    ],
    "utility": [
        Flow("BILLING", 310_000, 0.12, shape="t", season=0.15, factors={"Mon": 1.5}),
        Flow("NETWORK WORKS", -60_000, 0.5),
        Flow("GRID SETTLEMENT", -950_000, 0.22, weekly(2), "t", season=0.15),
        payroll(1_100_000, monthly(31), 0.01),
        Flow("BOND COUPON", -2_400_000, 0, monthly(15, (2, 8))),
    ],
    "dairy": [
        Flow("FARM SHOP", 5_000, 0.4, shape="normal"),
        Flow("REPAIRS", -6_000, 1.0),
        Flow("SUPERMARKET", 640_000, 0.08, every(14, date(2022, 1, 10)), late={0: 0.55, 1: 0.3, 2: 0.15}),
        Flow("MILK CHEQUES", -520_000, 0.1, monthly(10) + monthly(25), "uniform", roll="backward", rows=12),
        payroll(58_000, weekly(4), 0.04),
    ],
    "importer": [
        Flow("TRADE SALES", 55_000, 0.45, shape="gamma"),
        Flow("WAREHOUSE", -11_000, 0.35, shape="t"),
        Flow("WIRE SHENZHEN", -430_000, 0.35, every(21, date(2022, 1, 5)), late={0: 0.6, 1: 0.25, 2: 0.15}),
        Flow("FREIGHT FORWARDER", -95_000, 0.3, monthly(18), "normal"),
        payroll(160_000, monthly(26), factors={"Jun": 1.5, "Nov": 1.5}),
    ],
    "town": [
        Flow("PERMITS AND FINES", 30_000, 0.5),
        Flow("DEPARTMENTS", -42_000, 0.35, factors={"Thu": 2.0}),
        Flow("COUNTY TAX SHARE", 4_300_000, 0.06, monthly(15, QUARTERS), late={0: 0.5, 1: 0.25, 4: 0.25}),
        payroll(390_000, FORTNIGHTS, 0.03),
        Flow("HEALTH PLAN", -170_000, 0.01, monthly(1), roll="backward"),
    ],
}


class Firm:
    """One draw of a firm's life, and the true distribution of each day's flow, given all that was paid before it."""

    def __init__(self, flows, seed):
        random = np.random.default_rng(seed)
        self.rows = [[] for _ in DAYS]
        self._possible = [[] for _ in DAYS]
        self._units = [flow.units(random, DRAWS) for flow in flows]
        self._chances = random.random(DRAWS)
        for at, flow in enumerate(flows):
            for due, level in flow.due_rows():
                late = random.choice(list(flow.late), p=list(flow.late.values()))
                for days in (days for days in flow.late if days <= late and due + days < len(DAYS)):
                    hazard = flow.late[days] / sum(chance for later, chance in flow.late.items() if later >= days)
                    self._possible[due + days].append((at, level, hazard))
                if due + late < len(DAYS):
                    parts = level * flow.units(random, 1) * random.dirichlet([3.0] * flow.rows)
                    texts = (f"{flow.text} {random.integers(10**5, 10**6)}" for _ in parts)
                    self.rows[due + late] += zip(texts, parts.round(2).tolist(), strict=True)
        self.flows = np.array([sum(amount for _, amount in rows) for rows in self.rows])

    def true_flows(self, row):
        """Draws of a day's flow, as it could be known on the day before."""
        total = np.zeros(DRAWS)
        for shift, (at, level, hazard) in enumerate(self._possible[row], 1):
            total += level * np.roll(self._units[at], shift) * (np.roll(self._chances, 7 * shift) < hazard)
        return total
