"""Scenarios to a file that reads back exactly."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from liferisk._base.limits import Choice, Floats, Instance, refuse
from liferisk.io.files import FilePath, as_path, atomic_writer, check_writable
from liferisk.io.scenarios.names import QUANTITIES
from liferisk.io.scenarios.npz import write_npz
from liferisk.io.scenarios.wording import BOND, INDEX
from liferisk.markets.scenarios import Scenarios

_LAYOUT = Choice(("long", "wide"))
_OTHER_FORMATS = (".xlsx", ".xlsm", ".xls", ".ods", ".npy", ".parquet", ".gz", ".zip")


def write_scenarios(scenarios: Scenarios, path: FilePath, layout: str = "long") -> None:
    """Write an npz file if `path` ends in .npz, and otherwise a CSV file.

    Its `layout` is "long", with a row for each scenario and time, or "wide", with a row for each
    scenario and variable. The file replaces an earlier one only when it is complete.
    """
    Instance(Scenarios, "Scenarios, such as simulate gives").check("scenarios", scenarios)
    lines = _long if _LAYOUT.check("layout", layout) == "long" else _wide
    target = as_path(path)
    check_format(target)
    check_writable(target, ())
    with atomic_writer(target) as file:
        if target.suffix.lower() == ".npz":
            write_npz(scenarios, file.buffer)
        else:
            file.writelines(lines(scenarios))


def check_format(target: Path) -> None:
    if target.suffix.lower() in _OTHER_FORMATS:
        refuse("path", str(target), "the name of a CSV or npz file")


def _tables(scenarios: Scenarios) -> dict[str, Floats]:
    tables = {name: getattr(scenarios, name) for name in QUANTITIES}
    tables |= {INDEX + name: levels for name, levels in (scenarios.indices or {}).items()}
    if scenarios.bond_prices is not None and scenarios.bond_maturities is not None:
        for at, years in enumerate(_texts(scenarios.bond_maturities)):
            tables[BOND + years.removesuffix(".0")] = scenarios.bond_prices[:, :, at]
    return {name: table for name, table in tables.items() if table is not None}


def _labels(scenarios: Scenarios) -> tuple[str, list[str]]:
    """The header of the columns that describe a scenario, and their cells for each.

    The marks are columns, since a comment line would be lost in a spreadsheet or a data frame.
    """
    columns: dict[str, Sequence[object]] = {"scenario": range(1, len(scenarios) + 1)}
    # The mark also tells the reader that a rising discount factor is no cash index.
    if scenarios.real_world or np.log(scenarios.discount[:, -1]).mean() > 0:
        measure = "real_world" if scenarios.real_world else "risk_neutral"
        columns["measure"] = [measure] * len(scenarios)
    if (sizes := scenarios.group_sizes) is not None:
        columns["sampling_group"] = np.repeat(np.arange(1, len(sizes) + 1), sizes).tolist()
    rows = zip(*columns.values(), strict=True)
    return ",".join(columns), [",".join(map(str, row)) for row in rows]


def _texts(values: Floats) -> list[str]:
    return list(map(repr, values.tolist()))


def _long(scenarios: Scenarios) -> Iterator[str]:
    tables, (header, labels) = _tables(scenarios), _labels(scenarios)
    times = _texts(scenarios.times)
    yield f"{header},time,{','.join(tables)}\n"
    for path, label in enumerate(labels):
        values = (_texts(table[path]) for table in tables.values())
        yield (
            "\n".join(map(",".join, zip([label] * len(times), times, *values, strict=True))) + "\n"
        )


def _wide(scenarios: Scenarios) -> Iterator[str]:
    tables, (header, labels) = _tables(scenarios), _labels(scenarios)
    yield f"{header},variable,{','.join(_texts(scenarios.times))}\n"
    for path, label in enumerate(labels):
        for name, table in tables.items():
            yield f"{label},{name},{','.join(_texts(table[path]))}\n"
