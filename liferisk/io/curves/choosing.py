"""Which sheet of a file is meant, whether it holds curves, and which of them is meant."""

from contextlib import suppress

from liferisk._base.headers import header_key, split_unit
from liferisk.errors import InputError, question
from liferisk.io.curves.eiopa import canonical
from liferisk.io.curves.labels import QUANTITIES, names_maturity, names_rate, said
from liferisk.io.curves.layouts import Listed, Listing, listing_of
from liferisk.io.tables.cells import Sheet, is_gap
from liferisk.io.tables.reader import TOP_ROWS, choose_grid
from liferisk.io.tables.workbooks import Workbook
from liferisk.io.written.kinds import are_ages, kind_by_headers, matrix_start
from liferisk.io.written.terms import is_term, rough_numbers, rough_years

DEFAULT_NAME = "Euro"


def curve_sheet(opened: Sheet | Workbook, sheet: str | None, quantity: str | None) -> Sheet:
    """Sheets of spot rates come before others, and the one that reaches furthest is offered."""
    if isinstance(opened, Workbook) and sheet is None and len(opened.visible) > 1:
        ranks = {}
        for title in opened.visible:
            with suppress(InputError):
                if (listing := curves_in(opened.grid(title, TOP_ROWS), quantity)).curves:
                    ranks[title] = _rank(listing)
        titles = sorted(ranks, key=lambda title: (-ranks[title][0], -ranks[title][1]))
        titles = [title for title in titles if ranks[title][0] == ranks[titles[0]][0]]
        if len(titles) > 1:
            raise question(f"{opened.source} has curves on several sheets. Choose", "sheet", titles)
        sheet = titles[0] if titles else None
    return choose_grid(opened, sheet, lambda _: False)


def _rank(listing: Listing) -> tuple[int, float]:
    curves = listing.curves
    kinds = said(QUANTITIES, " ".join([*{curve.about for curve in curves}, *listing.about]))
    is_plain = len(curves) == 1 or any(names_rate(curve.points[0].header) for curve in curves)
    reach = rough_years(curves[0].terms[-1], listing.term_header)
    if kinds and "spot" not in kinds:
        return 0, reach
    return 2 if kinds or is_plain else 1, reach


def curves_in(grid: Sheet, quantity: str | None) -> Listing:
    """Unless the `quantity` is stated, a table that seems to hold something else is refused."""
    if quantity:
        return listing_of(grid)
    kind = kind_by_headers(grid)
    if (start := matrix_start(grid)) is not None:
        # Curves may be named for the rates that they project, such as 3M and 6M.
        years = [rough_years(cell) for cell in grid.rows[start] if is_term(cell)]
        if len(years) > 1 and max(years) > 1:
            kind = "a matrix with terms on both sides"
    if kind:
        raise InputError(f"{grid.source} holds no curve, but {kind}.")
    listing = listing_of(grid)
    for curve in listing.curves[:1]:
        years = [rough_years(term, listing.term_header) for term in curve.terms]
        if not names_maturity(listing.term_header) and are_ages(years, rough_numbers(curve.cells)):
            raise InputError(f"{grid.source} holds no curve, but a table by age.")
    return listing


def chosen(listing: Listing, name: str, date: str | None) -> tuple[Listed, list[Listed]]:
    """The curve without its gaps, and those of its name at all dates."""
    source, curves = listing.table.source, listing.curves
    if len(curves) > 1:
        curves = [curve for curve in curves if not all(map(is_gap, curve.cells))]
    if not curves:
        listing.table.problems.raise_any()
        raise InputError(f"{source} holds no curve: it has no rates beside its maturities.")
    dated = curves if date is None else _of_date(curves, date, source)
    named = _of_name(dated, name, source)
    dates = sorted({curve.date or "" for curve in named}, reverse=True)
    if len(dates) > 1 and all(dates):
        raise question(f"{source} has curves of several dates. Choose", "date", dates)
    curve = named[0]
    if len(named) > 1:
        raise InputError(
            f"{source} has {len(named)} curves that neither name nor date tells apart, from rows "
            f"{curve.points[0].row} and {named[1].points[0].row}. Keep one, or name them."
        )
    if len(listing.curves) == 1 and listing.form != "across":
        return curve, curves
    kept = [at for at, cell in enumerate(curve.cells) if not is_gap(cell)]
    if not curve.date and kept:
        # Curves side by side can differ in length, but a hole in one is a slip.
        kept = list(range(kept[0], kept[-1] + 1))
    without_gaps = curve._replace(points=[curve.points[at] for at in kept])
    return without_gaps, [each for each in curves if each.names == curve.names]


def _of_date(curves: list[Listed], date: str, source: str) -> list[Listed]:
    if found := [curve for curve in curves if curve.date == date]:
        return found
    dates = sorted({curve.date for curve in curves if curve.date}, reverse=True)
    if not dates:
        raise InputError(f"{source} has no column or row of dates. Leave out date.")
    nearest = sorted(dates, key=lambda other: other > date)
    raise question(f"{source} has no curve of {date}. Choose", "date", nearest)


def _of_name(curves: list[Listed], name: str, source: str) -> list[Listed]:
    by_name = {curve.name: curve for curve in curves}

    def is_called(other: str) -> bool:
        parts = [*by_name[other].names, *by_name[other].about.split(" | ")]
        return canonical(name) in {canonical(split_unit(part)[0]) for part in parts}

    def is_spot(other: str) -> bool:
        return said(QUANTITIES, by_name[other].about) == ["spot"]

    names = list(by_name)
    if name == DEFAULT_NAME:
        rates = [n for n in names if names_rate(by_name[n].points[0].header)]
        names = rates if len({by_name[n].points[0].header for n in rates}) == 1 else names
    found = (
        [n for n in names if n == name]
        or [n for n in names if header_key(n) == header_key(name)]
        or [n for n in names if is_called(n)]
    )
    if name == DEFAULT_NAME and not found:
        found = names
    # Spot rates are taken where all else is said to be something other.
    rivals = [n for n in found if is_spot(n) or not said(QUANTITIES, by_name[n].about)]
    found = rivals if len(rivals) == 1 and is_spot(rivals[0]) else found
    if len(found) == 1:
        return [curve for curve in curves if curve.name == found[0]]
    if len(by_name) == 1:
        raise InputError(f"{source} has one curve, which is not called {name!r}. Leave out name.")
    offered = [n for n in found or by_name if n and _may_be_a_curve(by_name[n])]
    if not offered:
        raise InputError(f"{source} holds no curve: none has one rate for each maturity.")
    doubt = f"{source} has several curves" if found else f"{source} has no curve {name!r}"
    raise question(f"{doubt}. Choose", "name", sorted(offered, key=lambda n: not is_spot(n)))


def _may_be_a_curve(curve: Listed) -> bool:
    is_other = "other" in said(QUANTITIES, curve.name)
    return not is_other and 2 * len(set(curve.terms)) > len(curve.terms)
