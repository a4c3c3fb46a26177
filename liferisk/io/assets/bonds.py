"""The terms of the bonds in an asset list: maturities, coupons and credit steps."""

from dataclasses import replace

import numpy as np

from liferisk._base.dates import Days, years_between
from liferisk._base.limits import Floats
from liferisk.books.templates.stores import Mask
from liferisk.errors import InputError, Question, question, warn_of
from liferisk.io.assets.amounts import Numbers, either
from liferisk.io.assets.layout import Listing
from liferisk.io.assets.words import coupons_per_year, credit_step
from liferisk.io.tables.arguments import WrittenCells
from liferisk.io.tables.cells import has_unit
from liferisk.io.written.dates import read_dates
from liferisk.io.written.units import PERCENT

_RATINGS = ("rating", "sp_rating", "moodys_rating", "fitch_rating", "dbrs_rating")
# A bare coupon from the first of these may be in percent, and one above the second must be.
_HIGH_COUPON, _MOST_COUPON = 0.1, 0.25
_LEAST_YIELD, _MOST_YIELD = -0.02, 0.2
# In years. So soon after a coupon, a day more or less changes what accrued interest implies.
_TOO_SOON = 0.03


def _dates(
    listing: Listing, name: str, rows: Mask, reader: WrittenCells, day_first: bool | None
) -> Days:
    cells = [
        text if is_read else "" for text, is_read in zip(listing.texts(name), rows, strict=True)
    ]
    table = replace(listing.table, headers=[listing.header(name)], columns=[cells])
    return read_dates(table, [0], reader, day_first)[0][0]


def years_to_maturity(
    listing: Listing, rows: Mask, reader: WrittenCells, today: str | None, day_first: bool | None
) -> Floats:
    """From `today`, or else from the list's own date."""
    source, own = listing.table.source, set()
    if "reporting_date" in listing.places and (listing.is_template or today is None):
        dates = _dates(listing, "reporting_date", rows, reader, day_first)
        own = set(map(str, np.unique(dates[~np.isnat(dates)])))
    if today is not None and own - {today}:
        warn_of([f"{source} is dated {', '.join(sorted(own))}, but valuation_date is {today}."])
    if (
        today is None
        and len(own) != 1
        and any(np.array(listing.each("maturity_date", bool)) & rows)
    ):
        raise Question(
            f"{source}, column {listing.header('maturity_date')!r}: these are no numbers of years. "
            'Dates need a valuation_date, such as "2025-12-31".',
            [{"valuation_date": date} for date in sorted(own)],
        )
    days = _dates(listing, "maturity_date", rows, reader, day_first)
    start = today or min(own, default="NaT")
    years = years_between(np.full(len(days), np.datetime64(start, "D")), days)
    if listing.is_own:
        for row in np.flatnonzero(years <= 0).tolist():
            listing.refuse(
                row, "maturity_date", f"{days[row]} is not after the valuation date, {start}."
            )
    return years


def coupons_as_fractions(
    listing: Listing, coupons: Floats, years: Floats, prices: Floats
) -> Floats:
    """Settle the unit of coupons that have none, by the yields that the prices would imply."""
    is_bare = ~listing.where("coupon", has_unit) & (np.abs(coupons) > 0) & (years > 0)
    is_high, is_too_high = is_bare & (coupons >= _HIGH_COUPON), is_bare & (coupons > _MOST_COUPON)
    as_fraction, as_percent = (
        (rates + (1 - prices) / np.maximum(years, 1)) / ((1 + prices) / 2)
        for rates in (coupons, coupons / 100)
    )
    if is_too_high.any() and (2 * is_too_high.sum() > is_bare.sum() or is_high[is_bare].all()):
        fits = is_bare & (as_percent > _LEAST_YIELD) & (as_percent < _MOST_YIELD)
        # The Tripartite Template itself asks for percent.
        if 2 * fits.sum() <= np.sum(is_bare & (prices > 0)) and not listing.is_template:
            doubt = "the coupons seem to be in percent, but no price confirms it. Set"
            listing.refuse(
                int(is_too_high.argmax()), "coupon", question(doubt, "coupon_unit", ["percent"])
            )
        return np.where(is_bare, list(map(PERCENT.converted, coupons)), coupons)
    if (misfits := is_high & (as_fraction > _MOST_YIELD)).any():
        row = int(misfits.argmax())
        doubt = f"a coupon of {100 * coupons[row]:g} % does not fit the bond's price. Set"
        units = ["percent"] if is_too_high.any() else ["percent", "fraction"]
        listing.refuse(row, "coupon", question(doubt, "coupon_unit", units))
    listing.warn(
        is_high & ~is_too_high & ~misfits & ~(as_fraction < _HIGH_COUPON),
        "the coupon is read as a fraction, and so is 10 % or more. Confirm it with "
        'coupon_unit="fraction", or set coupon_unit="percent".',
    )
    return coupons


def frequencies(listing: Listing, is_bond: Mask) -> Floats:
    """The coupons in a year, or NaN where the list does not say."""
    counts = np.array(listing.each("coupons_per_year", coupons_per_year), dtype=np.float64)
    is_unknown = is_bond & np.isnan(counts) & listing.each("coupons_per_year", bool)
    for row in np.flatnonzero(is_unknown & listing.is_own).tolist():
        listing.ask(row, "coupons_per_year", "this is no number from 1 to 12.", [1, 2, 4, 12])
    listing.warn(is_unknown, "the coupons' frequency is not understood, and is taken as yearly.")
    return counts


def since_coupon(years: Floats, per_year: float | Floats = 1) -> Floats:
    """The years since the last coupon."""
    return np.maximum(np.ceil(years * per_year - 1e-9) / per_year - years, 0)


def implied_coupons(numbers: Numbers, years: Floats, nominal: Floats, whole: Floats) -> Floats:
    """The coupons that accrued interest implies, or else the durations. NaN where neither does."""
    accrued = numbers["accrued_interest"] / nominal
    # For one coupon a year and then for two, unless the list says how many.
    counts = [np.nan_to_num(numbers["coupons_per_year"], nan=n) for n in (1, 2)]
    fitted = np.array(
        [_from_duration(numbers["duration"], years, whole / nominal, n) for n in counts]
    )
    waits = np.array([since_coupon(years, n) for n in counts])
    if_yearly, if_twice = np.abs(accrued - fitted * waits)
    by_duration, wait = (np.where(if_twice < if_yearly, x[1], x[0]) for x in (fitted, waits))
    by_accrued = accrued / wait
    by_accrued[(wait <= _TOO_SOON) | (by_accrued < 0) | (by_accrued > _MOST_COUPON)] = np.nan
    # Some lists have 0 for all accrued interest. In a bond's last year there is just one payment.
    accruing = np.where(by_accrued > 0, by_accrued, np.nan)
    return either(accruing, by_duration, by_accrued, np.where(years <= 1, 0.0, np.nan))


def _from_duration(durations: Floats, years: Floats, prices: Floats, per_year: Floats) -> Floats:
    """The coupon rate that gives a bond both its dirty price and its modified duration. At a
    given price, a higher yield means a higher coupon and a shorter duration."""
    since = since_coupon(years, per_year)

    def annuity(rate: Floats) -> Floats:
        nominal_rate = per_year * ((1 + rate) ** (1 / per_year) - 1)
        return (1 + rate) ** since * (1 - (1 + rate) ** -(years + since)) / nominal_rate

    low, high, step = np.full(len(years), -0.0501), np.full(len(years), 0.5), 1e-6
    for _ in range(30):
        rate = (low + high) / 2
        coupon = (prices - (1 + rate) ** -years) / annuity(rate)
        moved = coupon * annuity(rate + step) + (1 + rate + step) ** -years
        is_too_long = (1 - moved / prices) / step > durations
        low, high = np.where(is_too_long, rate, low), np.where(is_too_long, high, rate)
    # A rounded duration can leave a zero-coupon bond with a coupon a little below 0.
    fits = (durations > 0) & (years > 1) & (coupon > -0.01) & (coupon < 1.5 * _HIGH_COUPON)
    return np.where(fits, np.maximum(coupon, 0), np.nan)


def issuers(listing: Listing) -> list[str]:
    """Exports write 0 for none, which would make one name of all those rows."""
    return listing.each("issuer", lambda text: "" if text == "0" else text)


def credit_steps(listing: Listing, is_bond: Mask, is_cash: Mask) -> list[int | str | None]:
    """The step that is given, or else that of the second best rating (article 4(4)). Lists often
    leave a bank's out, or write 0 for none, so an account has one only if it is plain."""

    def step_of(text: str) -> int | str | InputError | None:
        if text == "9" and listing.is_template:
            return "unrated"
        try:
            return credit_step(text) if text else None
        except InputError as error:
            return error

    names = [name for name in ("credit_step", *_RATINGS) if name in listing.places]
    columns = {name: listing.each(name, step_of) for name in names}
    steps: list[int | str | None] = [None] * len(listing)
    banks, is_unclear = issuers(listing), np.zeros(len(listing), dtype=bool)
    for row in np.flatnonzero(is_bond | is_cash).tolist():
        given: list[int | str] = []
        for name, column in columns.items():
            step = column[row]
            if is_cash[row] and (name, step, banks[row]) == ("credit_step", 0, ""):
                continue
            if isinstance(step, InputError) and is_cash[row] and not listing.is_own:
                is_unclear[row] = True
            elif isinstance(step, InputError):
                listing.ask(row, name, str(step), ["unrated", "government", *range(7)])
            elif step is not None:
                given.append(step)
                if name == "credit_step":
                    break
        rated = sorted(step for step in given if isinstance(step, int))
        unsaid = "unrated" if names and not (listing.is_own or is_cash[row]) else None
        steps[row] = rated[:2][-1] if rated else given[0] if given else unsaid
    listing.warn(is_unclear, "the bank's rating is not known, and is passed over.")
    return steps
