"""From the classes and numbers of an asset list to its assets. No row's value is lost."""

import math
import re
from collections.abc import Callable

import numpy as np

from liferisk._base.limits import FLAG_WORDS, Flag, Floats
from liferisk._base.spec import limits_of
from liferisk.books.templates.building import required_arguments
from liferisk.books.templates.cells import parse_plain
from liferisk.books.templates.stores import Mask
from liferisk.errors import InputError, warn_of
from liferisk.io.assets import bonds, words
from liferisk.io.assets.amounts import Numbers, Worth, currencies, either
from liferisk.io.assets.classes import (
    CLASS_COLUMNS,
    UNKNOWN,
    Features,
    bond_funds,
    held_for_policies,
)
from liferisk.io.assets.layout import OWN_ARGUMENTS, Listing
from liferisk.io.assets.words import AssetClass
from liferisk.io.tables.cells import quoted
from liferisk.io.written.numbers import readings
from liferisk.pool.assets.kinds import Asset, Bond, Cash, Holding, as_listed

# A list of assets often has the cash in the columns that the others use.
_CASH_COLUMNS = ("amount", "market_value", "book_value", "nominal")
_COLUMNS = {
    Bond: (*limits_of(Bond), "maturity_date"),
    Holding: [name for name in limits_of(Holding) if name != "credit_step"],
    Cash: (*_CASH_COLUMNS, "credit_step"),
}
_NUMBERS = (*_CASH_COLUMNS, "coupon", "maturity", "income", "value", "accrued", "whole", "cost")
_TERMS = ("coupons_per_year", "indexation", "current_coupon")
_WORDS = ("index", "kind", "or_fund")
_REQUIRED = {kind: required_arguments(kind) for kind in _COLUMNS}


class Rows:
    """The rows of a list, each with its class and the arguments that its asset would have."""

    def __init__(
        self, listing: Listing, features: Features, numbers: Numbers, worth: Worth
    ) -> None:
        classes, self._features = features.classes, features
        self._listing, self._classes, self._numbers = listing, list(classes), numbers
        self._is_linked = np.array(held_for_policies(listing))
        is_zero = listing.each("rate_type", lambda text: text.lower().startswith("zero"))
        years, coupon = numbers["maturity"], either(numbers["coupon"], np.where(is_zero, 0, np.nan))
        # A list gives a floater's running coupon. Only our own column makes that its margin.
        floats = features.floats & np.logical_not(listing.each("floating", bool))
        current = either(numbers["current_coupon"], np.where(floats, coupon, np.nan))
        coupon = np.where(floats, 0.0, coupon)
        lacks_coupon, self._is_fund = np.isnan(coupon), bond_funds(listing, classes)
        for row in np.flatnonzero(self._is_fund & ~(numbers["duration"] > 0)).tolist():
            if classes[row] == words.BOND_FUND:
                self._classes[row], self._is_fund[row] = AssetClass(words.BOND_FUND.name), False
        for row in np.flatnonzero((years > 1) & ~np.isnan(coupon)).tolist():
            if classes[row] == words.CASH:
                self._classes[row] = words.LOAN
        is_bond = np.array([each.asset is Bond for each in self._classes]) & ~self._is_linked
        nominal, self._whole = worth.nominal, worth.whole
        numbers = numbers | {"coupons_per_year": bonds.frequencies(listing, is_bond)}
        if not listing.is_own:
            nominal = either(nominal, worth.value)
            coupon = either(coupon, bonds.implied_coupons(numbers, years, nominal, worth.whole))
            is_bond &= self._has_terms(is_bond, coupon)
            listing.warn(
                is_bond & lacks_coupon,
                "there is no coupon, so it is derived from the accrued interest, or else from the "
                "duration and price. It is taken as yearly unless the duration shows otherwise, "
                "and as 0 if nothing shows it in a bond's last year.",
            )
            listing.warn(
                is_bond & np.isnan(worth.nominal),
                "there is no nominal in the currency of the values, so the value stands for it, "
                "and for a missing book value. The bond's worth and its shocks are not affected.",
            )
        since = bonds.since_coupon(years, np.nan_to_num(numbers["coupons_per_year"], nan=1))
        accrued = since * either(current, coupon) * nominal
        accrued = np.where(worth.is_clean & is_bond, accrued, worth.accrued)
        listing.warn(
            worth.is_clean & is_bond & (accrued > 0),
            "the price or value is taken as clean, and the interest since the last coupon "
            'is added. If it includes that, map its column to "dirty_price" or "dirty_value".',
        )
        listing.warn(
            is_bond & np.isnan(worth.value) & (np.abs(accrued) > 0),
            "there is no market value to which to add the accrued interest.",
        )
        is_cash = np.array([each.asset is Cash for each in self._classes]) & ~self._is_linked
        self._steps = bonds.credit_steps(listing, is_bond | self._is_fund, is_cash)
        self._is_covered = listing.each(listing.first(CLASS_COLUMNS), words.is_covered)
        self._texts = {x: listing.texts(x) for x in (*_WORDS, "floating", "covered")}
        self._texts["issuer"] = bonds.issuers(listing)
        self._texts["currency"] = currencies(listing)
        columns = numbers | {"nominal": nominal, "coupon": coupon, "value": worth.value}
        columns |= {"accrued": np.where(np.isnan(worth.value), 0, accrued), "whole": worth.whole}
        columns |= {"current_coupon": current, "cost": self._costs()}
        self._columns = {x: columns[x].tolist() for x in (*_NUMBERS, *_TERMS, "duration")}

    def _costs(self) -> Floats:
        """Those of the holdings that are written down. Only they have that argument."""
        cost, book = self._numbers["cost"], self._numbers["book_value"]
        is_given = np.array(self._listing.each("cost", bool)) & (cost != 0) & ~self._is_linked
        self._listing.warn(
            is_given & ~(cost >= book),
            "the cost is passed over, since it counts only for a holding with a book value that "
            'is no higher. If it is the book value, map its column to "book_value".',
        )
        return np.where(cost > book, cost, np.nan)

    def _has_terms(self, is_bond: Mask, coupon: Floats) -> Mask:
        """Whether each row has a bond's terms. Bonds that do not are put in another class."""
        listing, years = self._listing, self._numbers["maturity"]
        has_terms = (years > 0) & ~np.isnan(coupon) & ~(self._whole <= 0)
        sources = ["coupon", "accrued_interest", "duration"], ["maturity", "maturity_date"]
        has_columns = all(map(listing.first, sources))
        for row in np.flatnonzero(is_bond & ~has_terms).tolist():
            is_plain = not (self._features.floats[row] or self._features.is_indexed[row])
            if not has_columns and is_plain and self._classes[row] != words.LOAN:
                doubt = "a bond needs a coupon and a maturity. Map their columns with columns=."
                if name := listing.first(CLASS_COLUMNS):
                    listing.ask(row, name, doubt, ["other_equity", "Cash"])
                else:
                    listing.refuse(row, name, doubt)
            self._classes[row] = AssetClass("matured" if years[row] <= 0 else "debt without terms")
        return has_terms

    def assets(self) -> list[Asset]:
        listing, assets = self._listing, []
        if listing.is_own:
            self._refuse_strays()
        refused = listing.table.problems.rows()
        for row, each in enumerate(self._classes):
            if each is UNKNOWN or self._is_linked[row]:
                continue
            if each.asset is not Cash and self._whole[row] < 0 and not listing.is_own:
                self._classes[row] = each = AssetClass("short" if each.asset else each.name)
            try:
                assets.append(self._asset(row, each))
            except InputError as error:
                if listing.table.row_numbers[row] not in refused:
                    name = re.split(r"\W", str(error))[0]
                    listing.refuse(row, name, error)
        listing.table.problems.raise_any()
        self._warn()
        self._list_unmodelled(self._features.remarks)
        return assets

    def _asset(self, row: int, each: AssetClass) -> Asset:
        number = {name: column[row] for name, column in self._columns.items()}
        kind = each.asset or (Cash if number["whole"] < 0 else Holding)
        given: dict[str, object] = {x: self._texts[x][row] for x in ("issuer", "currency")}
        if kind is Bond:
            given |= {x: number[x] for x in ("nominal", "coupon", "maturity", "book_value")}
            given["market_value"], given["accrued_interest"] = number["value"], number["accrued"]
            given["credit_step"] = "government" if each == words.EXEMPT else self._steps[row]
            # Exports write 0 where a column does not apply.
            floats = self._texts["floating"][row]
            given["floating"] = (
                parse_plain(floats, Flag()) if floats else self._features.floats[row]
            )
            given |= {x: number[x] for x in _TERMS if number[x] or given["floating"]}
            covered = self._texts["covered"][row]
            given["covered"] = parse_plain(covered, Flag()) if covered else self._is_covered[row]
        elif kind is Holding:
            given |= {x: number[x] for x in ("book_value", "income", "cost")}
            given["market_value"] = number["whole"]
            given["kind"] = each.kind if each.asset else "other_equity"
            if self._is_fund[row] and each.asset:
                given |= {"duration": number["duration"], "credit_step": self._steps[row]}
            for name, limit in limits_of(Holding).items():
                if name in _WORDS and limit and self._texts[name][row]:
                    given[name] = parse_plain(self._texts[name][row], limit)
        else:
            given["amount"] = self._cash(number)
            given["credit_step"] = self._steps[row] if each.asset else None
        # NaN is not equal to itself.
        arguments = {name: x for name, x in given.items() if x == x and x not in ("", None)}
        if missing := [name for name in _REQUIRED[kind] if name not in arguments]:
            raise InputError(f"it lacks what {kind.__name__} needs: {', '.join(missing)}.")
        build: Callable[..., Asset] = kind
        return as_listed(build(**arguments))

    def _cash(self, number: dict[str, float]) -> float:
        given = {name: number[name] for name in _CASH_COLUMNS if not math.isnan(number[name])}
        if self._listing.is_own and len(set(given.values()) - {0}) > 1:
            raise InputError(f"Cash has one amount, but its {' and '.join(given)} differ.")
        if not math.isnan(number["whole"]) and (number["value"] or not self._listing.is_own):
            return number["whole"]
        return max(given.values(), key=abs, default=math.nan)

    def _refuse_strays(self) -> None:
        """Exports write 0 or a dash where a column does not apply."""
        for name in (x for x in OWN_ARGUMENTS if x in self._listing.places and x != "type"):
            for row, text in enumerate(self._listing.texts(name)):
                kind = self._classes[row].asset
                if (
                    text
                    and kind
                    and name not in _COLUMNS[kind]
                    and not (name == "credit_step" and self._is_fund[row])
                    and not (name == "covered" and FLAG_WORDS.get(text.casefold()) is False)
                    and set(readings(text).values()) != {0}
                ):
                    fault = f"it holds {quoted(text)}, but {kind.__name__} has no {name}."
                    self._listing.refuse(row, name, f"{fault} Empty the cell.")

    def _warn(self) -> None:
        listing, classes, is_kept = self._listing, self._classes, ~self._is_linked
        listing.warn(
            is_kept & [each.is_fund for each in classes],
            "a fund is taken as the listed shares, property or cash that its class names. Without "
            "look-through, article 168(3) makes it type 2 equity: translate its class to "
            '"other_equity" with values=.',
        )
        listing.warn(
            is_kept & [each == words.BOND_FUND for each in classes],
            "a bond fund is taken as one bond of its duration and rating. Without look-through, "
            'article 168(3) makes it type 2 equity: translate its class to "other_equity" with '
            "values=.",
        )
        is_public = [
            x in (words.SOVEREIGN, words.REGIONAL) and step != "government"
            for x, step in zip(classes, self._steps, strict=True)
        ]
        listing.warn(
            is_kept & is_public,
            "the list does not show that this is a bond of an EEA state in its own currency, so "
            'its rating counts. If article 180 exempts it, translate its class to "government" '
            "with values=.",
        )

    def _list_unmodelled(self, remarks: dict[int, str]) -> None:
        kept = {row: x for row, x in enumerate(self._classes) if not self._is_linked[row]}
        self._list(
            {row: x.name for row, x in enumerate(self._classes) if row not in kept},
            "are held for unit-linked contracts. They are left out, since those policies bring "
            "their own accounts. To keep them, set "
            f'ignore=["{self._listing.header("unit_linked")}"].',
        )
        self._list(
            {row: x.name for row, x in kept.items() if x.asset is None},
            "cannot be modelled. Each is kept at its value, as type 2 equity (article 168(3)), or "
            "as a loan if that is negative. To treat one otherwise, translate the cell that "
            "describes it with values=.",
        )
        # No fixed bond has so short a duration.
        durations, years = self._numbers["duration"], self._numbers["maturity"]
        is_short = (years > 1) & (durations > 0) & (durations < np.minimum(years, 10) / 2)
        short = np.flatnonzero(is_short & ~self._features.floats).tolist()
        remarks = dict.fromkeys(short, "floating or callable, by its duration") | remarks
        self._list(
            {row: remarks[row] for row, x in kept.items() if x.asset is Bond and row in remarks},
            "are not fully modelled. Each is held to its maturity, without that feature.",
        )

    def _list(self, reasons: dict[int, str], treatment: str) -> None:
        """Warn of some rows, each with its value."""
        if not reasons:
            return
        listing = self._listing
        whole = either(self._whole, self._numbers["nominal"])
        names = listing.texts(listing.first(["name", "id", *CLASS_COLUMNS]))
        lines = [
            f"row {listing.table.row_numbers[row]}, {quoted(names[row])} "
            f"({reason}): {whole[row]:,.2f}"
            for row, reason in reasons.items()
        ]
        heading = (
            f"{listing.table.source} has assets worth {np.nansum(whole[list(reasons)]):,.2f} of "
            f"{np.nansum(whole):,.2f} that {treatment}"
        )
        warn_of(["\n  ".join([heading, *lines])])
