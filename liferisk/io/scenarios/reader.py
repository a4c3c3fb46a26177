"""A file of an economic scenario generator to Scenarios."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from liferisk._base.limits import POSITIVE, Flag, Maybe, finite_array
from liferisk.errors import InputError
from liferisk.io.files import MEGABYTE, FilePath, as_path
from liferisk.io.scenarios import text as scenario_text
from liferisk.io.scenarios.assembly import assemble
from liferisk.io.scenarios.layouts import Layouts
from liferisk.io.scenarios.names import BOND, INDEX, QUANTITIES, Names
from liferisk.io.scenarios.npz import is_npz, read_npz
from liferisk.io.scenarios.text import TextBlock, can_stream, stream
from liferisk.io.scenarios.times import Clock
from liferisk.io.tables.cells import Sheet
from liferisk.io.tables.reader import DECIMAL, DELIMITER, choose_grid, open_cells
from liferisk.io.tables.workbooks import Workbook, is_workbook
from liferisk.markets.scenarios import STEPS_PER_YEAR, Scenarios


def read_scenarios(
    path: FilePath,
    *,
    columns: Mapping[str, str] | None = None,
    steps_per_year: int | None = None,
    day_first: bool | None = None,
    initial_fund: float | None = None,
    real_world: bool = False,
    sheet: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> Scenarios:
    """The scenarios in a CSV, xlsx or npz file.

    A table has a row for each scenario and time, a row for each scenario and variable, or a column
    for each scenario and variable. `columns` gives the file's own names their meaning, as in
    {"EQ_EUR": "fund", "RE_EUR": "index:property", "ZCB10": "bond_price:10"}.

    Times are years, unless their header says otherwise or `steps_per_year` makes them steps.
    `day_first` settles dates such as 01/02/2026. `initial_fund` is today's fund level, for a file
    that lacks time 0. `real_world` marks a set that is not fit for pricing.
    """
    names = Names(columns)
    clock = Clock(
        Maybe(STEPS_PER_YEAR).check("steps_per_year", steps_per_year),
        Maybe(Flag()).check("day_first", day_first),
    )
    initial_fund = Maybe(POSITIVE).check("initial_fund", initial_fund)
    real_world = Flag().check("real_world", real_world)
    layouts = Layouts(names, DECIMAL.check("decimal", decimal))
    DELIMITER.check("delimiter", delimiter)
    location = as_path(path)
    source = str(location)
    with _regular_file(location) as file:
        start = file.read(scenario_text.TOP_BYTES) if file else b""
        if file and is_workbook(start) and (is_npz(file) or location.suffix.lower() == ".npz"):
            if sheet is not None:
                raise InputError(f"sheet is {sheet!r}, but {source} is not a workbook.")
            arguments = read_npz(file, source, names, clock)
        else:
            opened: Sheet | Workbook
            rest: Iterable[TextBlock] = ()
            if file and can_stream(start):
                file.seek(0)
                opened, rest = stream(file, source, delimiter, encoding)
            else:
                opened = open_cells(location, encoding, delimiter)
            top = choose_grid(opened, sheet, layouts.fits)
            arguments = assemble(layouts.read(top, rest), clock)
    if real_world:
        arguments["real_world"] = True
    try:
        arguments = _gathered(arguments)
        return Scenarios(**_from_today(arguments, initial_fund, clock.steps_per_year or 1))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


@contextmanager
def _regular_file(path: Path) -> Iterator[BinaryIO | None]:
    """None for a pipe, a folder or a missing file, which are left to the table reader."""
    try:
        if not path.is_file():
            yield None
            return
        if path.stat().st_size > scenario_text.MOST_TEXT_BYTES:
            limit = f"{scenario_text.MOST_TEXT_BYTES / MEGABYTE:,g} MB"
            raise InputError(f"{path} is larger than the limit of {limit}.")
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None


def _gathered(found: dict[str, Any]) -> dict[str, Any]:
    """With the tables of single indices and bonds as the arguments that hold them all."""
    arguments = {key: item for key, item in found.items() if not key.startswith((INDEX, BOND))}
    indices = {key.removeprefix(INDEX): found[key] for key in found if key.startswith(INDEX)}
    bonds = {float(key.removeprefix(BOND)): found[key] for key in found if key.startswith(BOND)}
    if indices:
        arguments["indices"] = indices
    if bonds:
        if "bond_prices" in arguments or len({table.shape for table in bonds.values()}) > 1:
            raise InputError("the bond prices must be one array, or arrays of one shape.")
        arguments["bond_maturities"] = terms = sorted(bonds)
        arguments["bond_prices"] = np.stack([bonds[term] for term in terms], axis=-1)
    return arguments


def _from_today(
    arguments: dict[str, Any], initial_fund: float | None, steps_per_year: int
) -> dict[str, Any]:
    """Add time 0 if it is missing. Its discount factor is 1, but only the user knows its fund."""
    tables = {q: np.atleast_2d(finite_array(q, arguments[q])) for q in QUANTITIES if q in arguments}
    if any(table.ndim != 2 or not table.size for table in tables.values()):
        return arguments  # Scenarios say what is wrong with the shape.
    fund, discount = tables["fund"][:, 0], tables["discount"][:, 0]
    looks_like_today = np.allclose(discount, 1, 1e-6, 0) and np.allclose(fund, fund[0], 1e-6, 0)
    times = arguments.get("times")
    if times is None:
        first = 0 if looks_like_today else 1
        times = (first + np.arange(tables["fund"].shape[1])) / steps_per_year
    if np.ndim(times) != 1 or not len(times) or times[0] <= 0:
        if initial_fund is not None and abs(fund[0] / initial_fund - 1) > 1e-6:
            raise InputError(
                f"initial_fund is {initial_fund:g}, but the fund is {fund[0]:g} at time 0."
            )
        return arguments | {"times": times}
    if looks_like_today:
        raise InputError(
            f"the first time is {times[0]:g} years, but its values are today's. Count from 0."
        )
    if arguments.keys() & {"indices", "bond_prices"}:
        raise InputError(
            "the scenarios start after time 0, so today's indices and bond prices are not known. "
            "Add time 0."
        )
    if initial_fund is None:
        raise InputError(
            "the scenarios start after time 0, so the fund's first return is not known. Add time "
            "0, or give the fund's level today, such as initial_fund=1 or initial_fund=100."
        )
    # Today's short rate is the same on every path, so it sways no decision.
    rate = -np.log(np.abs(discount).mean() or 1) / times[0]
    today = {"fund": initial_fund, "discount": 1.0, "short_rate": rate}
    completed = {name: np.insert(table, 0, today[name], axis=1) for name, table in tables.items()}
    return arguments | completed | {"times": np.append(0.0, times)}
