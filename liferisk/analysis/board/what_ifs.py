"""The solvency ratio after each of several moves."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from liferisk._base.display import Block, Displayed, Table
from liferisk._base.extras import import_extra
from liferisk._base.limits import Instance, refuse
from liferisk._base.spec import limits_of
from liferisk.analysis.board.insurer import Insurer, context_for
from liferisk.analysis.board.moves import Moves, moved
from liferisk.analysis.board.what_if import EARLIER, notes_on, with_notes
from liferisk.analysis.solvency.figures import SolvencyFigures
from liferisk.analysis.solvency.result import Solvency
from liferisk.analysis.solvency.year_end import YearEnd
from liferisk.books.running.context import Context, Folder, Progress
from liferisk.books.running.dispatch import Executor
from liferisk.engines.estimate import Estimate, decimals
from liferisk.errors import InputError, suggestion

if TYPE_CHECKING:
    import pandas as pd

Cases = Mapping[str, Mapping[str, float | Mapping[float, float]]]
TODAY = "today"
USUAL = {
    "rates +50 bp": Moves(curve=0.005),
    "rates -50 bp": Moves(curve=-0.005),
    "equities -25 %": Moves(equity=-0.25),
    "property -25 %": Moves(property=-0.25),
    "spreads +50 bp": Moves(spread=0.005),
    "no volatility adjustment": Moves(volatility_adjustment=0),
}
_SHOWN = ("own_funds", "scr", "ratio")


@dataclass(frozen=True, repr=False, eq=False)
class WhatIfs(Displayed, Mapping[str, Solvency]):
    """By the name of each case, the `Solvency` just after its moves. `today` is the one before."""

    today: Solvency
    _results: Mapping[str, Solvency]
    notes: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> Solvency:
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def change(self, figure: str = "ratio") -> dict[str, Estimate]:
        """By case, what it adds to one of the `totals`, with the error of that difference."""
        if figure not in (totals := self.today.totals):
            refuse("figure", figure, "one of the totals", suggestion(str(figure), totals))
        return {name: x.totals[figure] - totals[figure] for name, x in self.items()}

    def to_dict(self) -> dict[str, list[str] | list[float]]:
        columns: dict[str, list[str] | list[float]] = {"case": [TODAY, *self]}
        for figure in _SHOWN:
            levels = [x.totals[figure] for x in (self.today, *self.values())]
            changes = [Estimate(0.0, 0.0), *self.change(figure).values()]
            for name, each in (figure, levels), (f"{figure}_change", changes):
                columns[name] = [float(x.value) for x in each]
                columns[f"{name}_error"] = [float(x.standard_error) for x in each]
        return columns

    def to_frame(self) -> "pd.DataFrame":
        return import_extra("pandas", "pandas").DataFrame(self.to_dict()).set_index("case")

    def _blocks(self) -> list[Block]:
        today, changes = self.today, self.change()
        places = min(decimals(today.assets.value, today.scr.standard_error), 2)
        rows = [["", "own funds", "SCR", "ratio, %", "change", "error"]]
        for name, result in {TODAY: today, **self}.items():
            amounts = [f"{x.value:,.{places}f}" for x in (result.own_funds, result.scr)]
            points = ["", ""]
            if (change := changes.get(name)) is not None:
                rise = round(100 * change.value, 1) + 0.0
                points = [f"{rise:+.1f}", f"{100 * change.standard_error:.1f}"]
            rows.append([name, *amounts, f"{100 * result.ratio.value:.1f}", *points])
        title = f"The solvency ratio just after each move, under the rules of {today.rules}"
        return [title, Table(rows), *self.notes]


def checked_cases(cases: object, where: str = "cases") -> dict[str, Moves]:
    if not isinstance(cases, Mapping) or not cases:
        refuse(where, cases, 'a dict from names to moves, such as {"crash": {"equity": -0.4}}')
    found = {}
    for name, given in cases.items():
        if not isinstance(name, str) or not name.strip() or name == TODAY:
            refuse(f"A name in {where}", name, f"some text other than {TODAY!r}")
        if not isinstance(given, Mapping):
            refuse(f"{where}[{name!r}]", given, 'a dict of moves, such as {"equity": -0.4}')
        for key in (x for x in given if x not in limits_of(Moves)):
            hint = suggestion(str(key), limits_of(Moves))
            raise InputError(f"{where}[{name!r}] has {key!r}, which is no move. {hint}")
        try:
            found[name] = Moves(**given)
        except InputError as error:
            raise InputError(f"{where}[{name!r}]: {error}") from None
    return found


@contextmanager
def naming_case(name: str) -> Iterator[None]:
    """A plain refusal says which case it is about."""
    try:
        yield
    except InputError as error:
        if type(error) is not InputError:
            raise
        raise InputError(f"In the case {name!r}: {error}") from None


def _year_ends(insurers: Sequence[Insurer], context: Context, name: str) -> list[SolvencyFigures]:
    """Of one company under several sets of rules, which share what they can."""
    year_end = YearEnd(insurers[0].company.as_written())
    return [
        year_end.figures(
            x.basis, context.inner(f"{name} {x.basis.rules}", year_end.effort(x.basis))
        )
        for x in insurers
    ]


def _by_case(notes: Mapping[str, Sequence[str]]) -> list[str]:
    """Each note once, and with its cases' names unless all have it."""
    cases = {x: [name for name in notes if x in notes[name]] for own in notes.values() for x in own}
    return [x if len(y) == len(notes) > 1 else f"{', '.join(y)}: {x}" for x, y in cases.items()]


def what_ifs_of(
    results: Sequence[Solvency],
    cases: Mapping[str, Moves] | None,
    executor: Executor | None,
    checkpoint: Folder | None,
    progress: Progress | None,
) -> list[WhatIfs]:
    """For each of the `results`, which are one company's under several sets of rules."""
    today, notes = [Insurer.behind(x) for x in results], list[str]()
    after: dict[str, list[Insurer]] = {}
    for name, moves in (cases := cases or USUAL).items():
        try:
            after[name] = [moved(x, moves) for x in today]
        except InputError as error:
            if cases is not USUAL:
                with naming_case(name):
                    raise
            notes.append(f"The case {name!r} is left out. {error}")
    is_earlier = any(x._is_earlier for x in results)
    count = is_earlier + sum(own[0] is not today[0] for own in after.values())
    context = context_for(count * len(results), executor, checkpoint, progress).sharing()
    if is_earlier:
        results = list(map(Solvency._of, _year_ends(today, context, TODAY)))
        notes.append(f"{EARLIER} So today's figures were found again.")
    found = [dict[str, Solvency]() for _ in results]
    own_notes = [dict[str, list[str]]() for _ in results]
    for place, (name, insurers) in enumerate(after.items(), start=1):
        figures: Sequence[SolvencyFigures] = results
        if insurers[0] is not today[0]:
            with naming_case(name):
                figures = _year_ends(insurers, context, f"case {place}")
        for at, each in enumerate(figures):
            own_notes[at][name] = notes_on(today[at], cases[name], insurers[at])
            found[at][name] = Solvency._of(with_notes(each, own_notes[at][name]))
    context.finish()
    return [
        WhatIfs(result, found[at], (*notes, *_by_case(own_notes[at])))
        for at, result in enumerate(results)
    ]


def what_ifs(
    result: Solvency,
    cases: Cases | None = None,
    *,
    executor: Executor | None = None,
    checkpoint: Folder | None = None,
    progress: Progress | None = None,
) -> WhatIfs:
    """The `result` of solvency after each of the `cases`, which have the arguments of its `what_if`
    by name, as in {"crash": {"equity": -0.4, "spread": 0.01}}.

    By default they are rates 50 bp up and down, equities and property 25 % down, spreads 50 bp
    up, and no volatility adjustment. The other arguments are as for value_portfolio.
    """
    Instance(Solvency, "a result of solvency").check("result", result)
    checked = None if cases is None else checked_cases(cases)
    return what_ifs_of([result], checked, executor, checkpoint, progress)[0]
