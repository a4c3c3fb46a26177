"""Cells to the arrays of a scenario set, with exactly one value for each scenario and time."""

import re
from collections.abc import Sequence
from itertools import groupby
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from liferisk._base.dates import SAME_DATE
from liferisk._base.headers import header_key, split_unit
from liferisk._base.limits import Floats
from liferisk._base.problems import Problems
from liferisk.errors import InputError
from liferisk.io.scenarios.choice import Chosen
from liferisk.io.scenarios.content import Cells, Content
from liferisk.io.scenarios.evidence import is_cash
from liferisk.io.scenarios.names import Series
from liferisk.io.scenarios.rows import Codes, Labels
from liferisk.io.scenarios.times import Clock
from liferisk.io.scenarios.wording import SPOT
from liferisk.io.tables.cells import quoted
from liferisk.io.written.numbers import is_number

_REAL_WORLD = ("realworld", "rw", "p", "physical")
_PRICING = ("riskneutral", "rn", "q", "pricing", "marketconsistent")
_MOST_PROBLEMS = 1000
_SAME_VALUE = 1e-6


def assemble(contents: Sequence[Content], chosen: Chosen, clock: Clock) -> dict[str, Any]:
    """A table for each chosen role, the times, and the marks of the set."""
    homes = {x: content for content in contents for x in content.series}
    lead = homes[chosen.series["fund"]]
    arguments, paths = _assembled(lead, chosen, clock)
    for content in contents:
        if content is lead or not any(x in content.series for x in chosen.series.values()):
            continue
        found, own = _assembled(content, chosen, clock)
        both = f"{content.source} and {lead.source}"
        times, expected = found.pop("times"), arguments["times"]
        if times.shape != expected.shape or not np.allclose(times, expected, 0, SAME_DATE):
            raise InputError(
                f"{both} must have the same times, but have {len(times)} from {times[0]:g} to "
                f"{times[-1]:g} and {len(expected)} from {expected[0]:g} to {expected[-1]:g}."
            )
        if len(own) != len(paths):
            raise InputError(f"{both} have {len(own):,} and {len(paths):,} scenarios.")
        if content.names_scenarios and lead.names_scenarios:
            if odd := sorted(set(own) ^ set(paths)):
                raise InputError(f"Only one of {both} has the scenario {quoted(odd[0])}.")
        elif own != list(content.labels["scenario"].texts) or paths != list(
            lead.labels["scenario"].texts
        ):
            raise InputError(
                f"One of {both} does not name its scenarios, and the other has them out of order. "
                "Name them in both."
            )
        arguments |= found | {"real_world": any(x.get("real_world") for x in (found, arguments))}
    return arguments


def _assembled(content: Content, chosen: Chosen, clock: Clock) -> tuple[dict[str, Any], list[str]]:
    scenarios, time = content.labels["scenario"], content.labels["time"]
    years = clock.years(time.texts, content.time_header, content.notation, time.place)
    times, date_of = np.unique(years, return_inverse=True)
    order = _scenario_order(scenarios)
    path_of = np.argsort(order)
    arguments: dict[str, Any] = {"times": times}
    for name, series in list(chosen.series.items()):
        if name not in chosen.series or (cells := content.series.get(series)) is None:
            continue
        slots = path_of[cells.scenario] * len(times) + date_of[cells.time]
        slots = np.broadcast_to(slots, cells.values.shape).ravel()
        try:
            if len(slots) != len(order) * len(times) or np.bincount(slots).max() > 1:
                _refuse_repeats(content, cells, name, slots)
                _refuse_gap(content, name, slots, order, date_of)
            _check_values(content, cells, name, series, years[cells.time] == 0)
        except InputError as error:
            if not chosen.can_spare(name):
                raise
            chosen.doubt([name], str(error))
            continue
        table = np.empty(len(slots))
        table[slots] = cells.values.ravel()
        arguments[name] = table.reshape(len(order), len(times))
    if "measure" in content.labels:
        arguments["real_world"] = _is_real_world(content.labels["measure"])
    if "sampling_group" in content.labels:
        arguments["group_sizes"] = _group_sizes(content.labels["sampling_group"], scenarios, order)
    return arguments, [scenarios.texts[code] for code in order]


def _scenario_order(scenarios: Labels) -> list[int]:
    """By name, with digits as numbers, so that the order of the rows changes no result."""
    texts = scenarios.texts
    if "" in texts:
        raise InputError(f"{scenarios.place(texts.index(''))}: the scenario's name is missing.")
    numbered = list(map(is_number, texts))
    if any(numbered) and not all(numbered):
        odd = numbered.index(False)
        raise InputError(
            f"{scenarios.place(odd)}: {quoted(texts[odd])} is not a number, as other scenarios "
            "are. Delete it if it is a mean or a total."
        )
    keys = [(re.sub("[0-9]+", lambda digits: digits[0].zfill(20), text), text) for text in texts]
    return sorted(range(len(texts)), key=keys.__getitem__)


def _at(cells: Cells, array: Codes | Floats, position: int) -> Any:
    return np.broadcast_to(array, cells.values.shape).flat[position].item()


def _where(content: Content, cells: Cells, position: int) -> tuple[int, str]:
    return _at(cells, cells.row, position), content.titles[_at(cells, cells.column, position)]


def _refuse_repeats(content: Content, cells: Cells, name: str, slots: Codes) -> None:
    order = np.argsort(slots, kind="stable")
    problems = Problems(content.source)
    for at in np.flatnonzero(np.diff(slots[order]) == 0)[:1]:
        row, column = _where(content, cells, order[at])
        scenario = content.labels["scenario"].texts[_at(cells, cells.scenario, order[at])]
        time = content.labels["time"].texts[_at(cells, cells.time, order[at])]
        message = (
            f"the {name} of scenario {scenario} at time {time} is in row {row}, column "
            f"{column!r} too. Each scenario needs its own name, and one value for each time."
        )
        problems.add(*_where(content, cells, order[at + 1]), message)
    problems.raise_any()


def _refuse_gap(
    content: Content, name: str, slots: Codes, order: list[int], date_of: Codes
) -> NoReturn:
    scenarios, time = content.labels["scenario"], content.labels["time"]
    dates = int(date_of.max()) + 1
    first = int(np.argmax(np.append(np.sort(slots), -1) != np.arange(len(slots) + 1)))
    scenario, code = order[first // dates], int(np.argmax(date_of == first % dates))
    seen = time.place(code).removeprefix(f"{content.source}, ")
    raise InputError(
        f"{scenarios.place(scenario)}: scenario {scenarios.texts[scenario]} has no {name} at time "
        f"{time.texts[code]} (which is in {seen}). Every scenario needs every time, and "
        f"{len(order) * dates - len(slots):,} of {len(order) * dates:,} values are missing."
    )


def _check_values(
    content: Content, cells: Cells, name: str, series: Series, is_today: NDArray[np.bool_]
) -> None:
    is_rate = name == "short_rate" or name.startswith(SPOT)
    if split_unit(series.name)[1] == "%" and series.name != name and not name.startswith(SPOT):
        title = _where(content, cells, 0)[1]
        if not is_rate or split_unit(title)[1] != "%":
            raise InputError(f"{content.place}: {series.name!r} cannot be in percent. Convert it.")
    problems = Problems(content.source)
    for at in np.flatnonzero(np.isnan(cells.values))[:1]:
        problems.add(*_where(content, cells, at), f"{series.name} is empty or is not a number.")
    problems.raise_any()
    if is_rate:
        return
    for at in np.flatnonzero(cells.values <= 0)[:_MOST_PROBLEMS]:
        message = (
            f"{name} is {cells.values.flat[at]:g}, but must be above 0: a level, not a return."
        )
        problems.add(*_where(content, cells, at), message)
    problems.raise_any()
    today = np.flatnonzero(np.broadcast_to(is_today, cells.values.shape))
    if len(today):
        values = cells.values.flat[today]
        # A cash index may have any base.
        is_factor = name == "discount" and not is_cash(series)
        usual = 1.0 if is_factor else np.sort(values)[len(values) // 2]
        for at in today[np.abs(values - usual) > _SAME_VALUE * usual][:1]:
            message = (
                f"{name} is {cells.values.flat[at]:.9g}, but must be {usual:.9g}. This time is "
                "today, when every scenario has the same prices and a discount factor of 1."
            )
            problems.add(*_where(content, cells, at), message)
    problems.raise_any()


def _is_real_world(measure: Labels) -> bool:
    keys = list(map(header_key, measure.texts))
    for code, key in enumerate(keys):
        if key not in (_REAL_WORLD if keys[0] in _REAL_WORLD else _PRICING):
            raise InputError(
                f"{measure.place(code)}: the measure is {quoted(measure.texts[code])}, but must "
                "be real_world throughout or risk_neutral throughout."
            )
    return keys[0] in _REAL_WORLD


def _group_sizes(groups: Labels, scenarios: Labels, order: list[int]) -> tuple[int, ...]:
    owners = np.broadcast_to(scenarios.codes, groups.codes.shape)
    group_of = np.empty(len(order), dtype=groups.codes.dtype)
    group_of[owners] = groups.codes
    runs = [(code, len(list(run))) for code, run in groupby(group_of[order].tolist())]
    broken = groups.codes[group_of[owners] != groups.codes].tolist()
    broken += np.flatnonzero(np.bincount([code for code, _ in runs]) > 1).tolist()
    if broken:
        raise InputError(
            f"{groups.place(broken[0])}: a sampling group must be a run of whole scenarios."
        )
    return tuple(size for _, size in runs)
