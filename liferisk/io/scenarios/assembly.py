"""Cells to the arrays of a scenario set, with exactly one value for each scenario and time."""

import re
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from liferisk._base.dates import SAME_DATE
from liferisk._base.headers import header_key, split_unit
from liferisk._base.limits import Floats, Integers
from liferisk.errors import InputError, question
from liferisk.io.scenarios.choice import Chosen
from liferisk.io.scenarios.content import Content
from liferisk.io.scenarios.evidence import Draft
from liferisk.io.scenarios.names import Series
from liferisk.io.scenarios.rows import Labels
from liferisk.io.scenarios.times import STEPS, Clock
from liferisk.io.scenarios.wording import INDEX, is_rate
from liferisk.io.tables.cells import quoted
from liferisk.io.written.numbers import is_number

_REAL_WORLD = ("realworld", "rw", "p", "physical")
_PRICING = ("riskneutral", "rn", "q", "pricing", "marketconsistent")
_SAME_VALUE = 1e-6
_TODAY = "This time is today, when every scenario has the same prices and a discount factor of 1."


def assemble(contents: Sequence[Content], chosen: Chosen, clock: Clock, source: str) -> Draft:
    """Fill the tables of the chosen roles. The fund's file leads, and the others must match it."""
    lead = next(x for x in contents if chosen.series["fund"] in x.series)
    draft = Draft(source, chosen, *_times(lead, clock))
    # write_scenarios names each series by its role, and marks a discount factor that rises.
    is_named = all(x.role in (x.name, f"{x.name}.0") for x in chosen.series.values())
    draft.is_like_ours = is_named and len(contents) == 1 and "0.0" in lead.labels["time"].texts
    if draft.is_like_ours and "measure" in lead.labels:
        draft.is_ours = lead.labels["measure"].texts[0] in ("risk_neutral", "real_world")
    paths = _fill(draft, lead, draft.times)
    draft.times = np.unique(draft.times)
    for content in contents:
        if content is lead or not any(x in content.series for x in chosen.series.values()):
            continue
        years, unit, _ = _times(content, clock)
        times, both = np.unique(years), f"{content.rows.source} and {lead.rows.source}"
        if times.shape != draft.times.shape or not np.allclose(times, draft.times, 0, SAME_DATE):
            spans = (f"{len(x)} from {x[0]:g} to {x[-1]:g}" for x in (times, draft.times))
            doubt = f"{both} must have the same times, but have {' and '.join(spans)}."
            if len(times) == len(draft.times) and bool(unit) != bool(draft.unit):
                raise question(f"{doubt} Set", "steps_per_year", [unit or draft.unit])
            raise InputError(doubt)
        draft.unit = STEPS if STEPS in (unit, draft.unit) else draft.unit or unit
        own = _fill(draft, content, years)
        if len(own) != len(paths):
            raise InputError(f"{both} have {len(own):,} and {len(paths):,} scenarios.")
        if content.names_scenarios and lead.names_scenarios:
            if odd := sorted(set(own) ^ set(paths)):
                raise InputError(f"Only one of {both} has the scenario {quoted(odd[0])}.")
        elif [own, paths] != [x.labels["scenario"].texts for x in (content, lead)]:
            raise InputError(
                f"One of {both} does not name its scenarios, and the other has them out of order. "
                "Name them in both."
            )
    return draft


def _times(content: Content, clock: Clock) -> tuple[Floats, int | None, str]:
    """The years of each time label, their unit, and the place of the first."""
    time, header = content.labels["time"], content.time_header
    years, unit = clock.years(time.texts, header, content.rows.notation, time.place)
    # write_scenarios gives its years as 0.0, 1.0 and so on.
    is_ours = unit is None and header == "time" and "0.0" in time.texts
    return years, 1 if is_ours else unit, time.place(0)


def _fill(draft: Draft, content: Content, years: Floats) -> list[str]:
    """Add the tables and marks of one file, and give the names of its scenarios in order."""
    chosen, scenarios, time = draft.chosen, content.labels["scenario"], content.labels["time"]
    times, date_of = np.unique(years, return_inverse=True)
    order = _scenario_order(scenarios)
    starts, dates = np.argsort(order)[scenarios.codes] * len(times), date_of[time.codes]
    is_signed = np.zeros(content.rows.numbers.shape, bool)
    is_signed.flat[content.rows.signed] = True
    for role, series in list(chosen.series.items()):
        if role not in chosen.series or not content.series.get(series):
            continue
        slots = content.take(series, starts) + content.take(series, dates)
        values = content.take(series, content.rows.numbers)
        try:
            if len(slots) != len(order) * len(times) or np.bincount(slots).max() > 1:
                _refuse_repeats(content, series, role, slots)
                raise _gap(content, role, slots, order, date_of)
            today = np.flatnonzero((slots % len(times) == 0) & (times[0] == 0))
            _check_values(content, chosen, role, values, today)
        except InputError as error:
            chosen.doubt([role], error)
            continue
        chosen.tables[role] = np.empty((len(order), len(times)))
        chosen.tables[role].ravel()[slots] = values
        draft.signed[role] = slots[content.take(series, is_signed)]
    if "measure" in content.labels and _is_real_world(content.labels["measure"]):
        draft.marks["real_world"] = True
    if groups := content.labels.get("sampling_group"):
        draft.marks["group_sizes"] = _group_sizes(groups, scenarios, order)
    return [scenarios.texts[code] for code in order]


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


def _refuse_repeats(content: Content, series: Series, role: str, slots: Integers) -> None:
    def fault(at: int) -> str:
        row, column = content.cell(series, int(np.argmax(slots == slots[at])))
        return (
            f"the {role} of this scenario and time is in row {row}, column {column!r} too. Each "
            "scenario needs its own name, and one value for each time."
        )

    order = np.argsort(slots, kind="stable")
    content.refuse(series, order[1:][np.diff(slots[order]) == 0][:1], fault)


def _gap(
    content: Content, role: str, slots: Integers, order: list[int], date_of: Integers
) -> InputError:
    scenarios, time = content.labels["scenario"], content.labels["time"]
    dates = int(date_of.max()) + 1
    first = int(np.argmax(np.append(np.sort(slots), -1) != np.arange(len(slots) + 1)))
    scenario, code = order[first // dates], int(np.argmax(date_of == first % dates))
    seen = time.place(code).removeprefix(f"{content.rows.source}, ")
    return InputError(
        f"{scenarios.place(scenario)}: scenario {scenarios.texts[scenario]} has no {role} at time "
        f"{time.texts[code]} (which is in {seen}). Every scenario needs every time, and "
        f"{len(order) * dates - len(slots):,} of {len(order) * dates:,} values are missing."
    )


def _check_values(
    content: Content, chosen: Chosen, role: str, values: Floats, today: Integers
) -> None:
    series = chosen.series[role]
    empty = np.flatnonzero(np.isnan(values))[:1]
    content.refuse(series, empty, lambda _: f"{series.name} is empty or is not a number.")
    if is_rate(role):
        return
    fault = "{} is {:g}, but must be above 0: a level, not a return."
    content.refuse(series, np.flatnonzero(values <= 0), lambda at: fault.format(role, values[at]))
    is_index = role == "fund" or role.startswith(INDEX)
    is_stated = series.name == role or (is_index and series.basis == "given")
    if split_unit(series.name)[1] == "%" and not is_stated:
        doubt = f"{content.place}: {series.name!r} is in percent. Convert it"
        if is_index:
            raise chosen.names.ask(f"{doubt}, or if it is a level, set", [(series.name, role)])
        raise InputError(f"{doubt}.")
    if len(today):
        # A cash index may have any base.
        is_factor = role == "discount" and not series.is_cash
        usual = 1.0 if is_factor else np.sort(values[today])[len(today) // 2]
        content.refuse(
            series,
            today[np.abs(values[today] - usual) > _SAME_VALUE * usual][:1],
            lambda at: f"{role} is {values[at]:.9g}, but must be {usual:.9g}. {_TODAY}",
        )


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
