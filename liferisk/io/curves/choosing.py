"""Which sheet of a file is meant, and which of its curves."""

from contextlib import suppress
from dataclasses import replace

from liferisk._base.dates import years_in_label
from liferisk._base.headers import header_key, split_unit
from liferisk.errors import InputError, offers
from liferisk.io.curves.eiopa import canonical
from liferisk.io.curves.labels import QUANTITIES, names_rate, said
from liferisk.io.curves.layouts import Listed, Listing, is_gap, listing_of
from liferisk.io.tables.cells import Sheet, cell_text
from liferisk.io.tables.reader import TOP_ROWS, choose_grid
from liferisk.io.tables.workbooks import Workbook
from liferisk.io.written.numbers import readings
from liferisk.io.written.units import periods_in_a_year

DEFAULT_NAME = "Euro"


def curve_sheet(opened: Sheet | Workbook, sheet: str | None) -> Sheet:
    """Sheets of spot rates come before others, and the one that reaches furthest is offered."""
    if isinstance(opened, Workbook) and sheet is None and len(opened.visible) > 1:
        ranks = {}
        for title in opened.visible:
            with suppress(InputError):
                if (listing := listing_of(opened.grid(title, TOP_ROWS))).curves:
                    ranks[title] = _rank(listing)
        titles = sorted(ranks, key=lambda title: (-ranks[title][0], -ranks[title][1]))
        titles = [title for title in titles if ranks[title][0] == ranks[titles[0]][0]]
        if len(titles) > 1:
            raise InputError(
                f"{opened.source} has curves on several sheets. Choose {offers('sheet', titles)}."
            )
        sheet = titles[0] if titles else None
    return choose_grid(opened, sheet, lambda _: False)


def _rank(listing: Listing) -> tuple[int, float]:
    curves = listing.curves
    kinds = said(QUANTITIES, " ".join([*{curve.about for curve in curves}, *listing.about]))
    is_plain = len(curves) == 1 or any(names_rate(curve.headers[0]) for curve in curves)
    last = cell_text(curves[0].terms[-1])
    bare = min(readings(last).values(), default=0) / periods_in_a_year(listing.term_header)
    if kinds and "spot" not in kinds:
        return 0, years_in_label(last) or bare
    return 2 if kinds or is_plain else 1, years_in_label(last) or bare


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
        raise InputError(f"{source} has curves of several dates. Choose {offers('date', dates)}.")
    curve = named[0]
    if len(named) > 1:
        raise InputError(
            f"{source} has {len(named)} curves that neither name nor date tells apart, from rows "
            f"{curve.rows[0]} and {named[1].rows[0]}. Keep one, or name them."
        )
    kept = [at for at, cell in enumerate(curve.cells) if not is_gap(cell)]
    if len(listing.curves) == 1 and not listing.is_across:
        return curve, curves
    if not curve.date and kept:
        # Curves side by side can differ in length, but a hole in one is a slip.
        kept = list(range(kept[0], kept[-1] + 1))
    without_gaps = replace(
        curve,
        terms=[curve.terms[at] for at in kept],
        cells=[curve.cells[at] for at in kept],
        rows=[curve.rows[at] for at in kept],
        headers=[curve.headers[at] for at in kept],
    )
    return without_gaps, [each for each in curves if each.names == curve.names]


def _of_date(curves: list[Listed], date: str, source: str) -> list[Listed]:
    if found := [curve for curve in curves if curve.date == date]:
        return found
    dates = sorted({curve.date for curve in curves if curve.date}, reverse=True)
    if not dates:
        raise InputError(f"{source} has no column or row of dates. Leave out date.")
    nearest = sorted(dates, key=lambda other: other > date)
    raise InputError(f"{source} has no curve of {date}. Choose {offers('date', nearest)}.")


def _of_name(curves: list[Listed], name: str, source: str) -> list[Listed]:
    by_name = {curve.name: curve for curve in curves}

    def is_called(curve: Listed) -> bool:
        parts = [*curve.names, *curve.about.split(" | ")]
        return canonical(name) in {canonical(split_unit(part)[0]) for part in parts}

    def is_spot(other: str) -> bool:
        return said(QUANTITIES, by_name[other].about) == ["spot"]

    names = list(by_name)
    if name == DEFAULT_NAME:
        rates = [n for n in names if names_rate(by_name[n].headers[0])]
        names = rates if len({by_name[n].headers[0] for n in rates}) == 1 else names
    found = (
        [n for n in names if n == name]
        or [n for n in names if header_key(n) == header_key(name)]
        or [n for n in names if is_called(by_name[n])]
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
    legible = sorted(filter(None, found or by_name), key=lambda other: not is_spot(other))
    trouble = "several curves" if found else f"no curve {name!r}"
    raise InputError(f"{source} has {trouble}. Choose {offers('name', legible)}.")
