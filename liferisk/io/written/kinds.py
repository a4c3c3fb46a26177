"""Signs that tell curves, volatilities and other tables of numbers by term apart."""

import re
from collections.abc import Sequence
from itertools import pairwise

from liferisk._base.headers import split_unit, without_accents
from liferisk.io.tables.cells import Sheet, cell_text, filled_columns
from liferisk.io.tables.reader import TOP_ROWS
from liferisk.io.written.numbers import is_number
from liferisk.io.written.terms import is_term, rough_years

# By kind of file, the headers of numbers that only it has, as keys between spaces.
_HEADERS = {
    "policies or a life table": r"(?:issue|entry|attained|select|current)?ages?(?:x|at\w+|inyears)?"
    r"|(?:eintritts)?alter|edad|eta|leeftijd|[ql]x\w*|sum[ia][ns]sured"
    r"|(?:single|annual)?premium|policy(?:id|number|count|term)"
    r"|versicherungssumme|deckungs(?:ruckstellung|kapital)|provisionmathematique",
    "assets": r"(?:market|book|par|face|nominal)value|nominal .*coupon\w*|coupon\w* .*nominal",
    "scenarios": r"scenario|trial|simulation|path",
    "volatilities": r"(?:option|swaption)?expir\w+",
}


def kind_by_headers(grid: Sheet) -> str | None:
    """Find the kind of file that the words right above numbers show. Spot rates outweigh them,
    unless they are in scenarios."""
    keys = [
        without_accents(split_unit(cell_text(above).replace("(x)", "x"))[0])
        for rows in pairwise(grid.rows[:TOP_ROWS])
        for above, cell in zip(*rows, strict=False)
        if not is_number(above) and (is_number(cell) or is_term(cell))
    ]
    # A header of several rows names each on its left, and repeats a scenario for each variable.
    for row in filter(None, grid.rows[:TOP_ROWS]):
        if len(set(row[1:])) < len(row[1:]) and all(cell_text(x).isdigit() for x in row[1:]):
            keys.append(split_unit(cell_text(row[0]))[0])
    words = f" {' '.join(keys)} "
    kinds = ["scenarios"] if re.search("spot|zero", words) else _HEADERS
    return next((kind for kind in kinds if re.search(f" ({_HEADERS[kind]}) ", words)), None)


def matrix_start(grid: Sheet) -> int | None:
    """The first row of terms that has a corner of text, or none, and a term below that corner."""
    for at, (row, below) in enumerate(pairwise(grid.rows[:TOP_ROWS])):
        left = filled_columns(below)[0]
        cells = [cell for cell in row[left + 1 :] if cell != ""]
        terms = list(filter(is_term, cells))
        if is_term(below[left]) and 2 * len(set(terms)) > len(cells):
            years = list(map(rough_years, terms))
            broken = [is_number(term) and rough_years(term) % 1 for term in terms]
            are_rates = all(broken) or (any(broken) and years != sorted(years))
            return None if are_rates or is_term(row[left]) or is_number(row[left]) else at
    return None


def are_ages(terms: Sequence[float], values: Sequence[float]) -> bool:
    """Tell ages, which begin in adult life, or run to where the values soar as death rates do."""
    if len(terms) < 3 or not values:
        return False
    begin_late = min(terms) >= 15 and terms[1] - terms[0] == 1
    middle = values[len(values) // 2]
    return begin_late or (max(terms) >= 80 and len(terms) > 15 and values[-1] > 20 * middle > 0)
