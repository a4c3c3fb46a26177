"""Which series of a file serve as the fund, the discount factor, further indices and bonds."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from liferisk._base.limits import Floats
from liferisk.errors import InputError, question, warn_of
from liferisk.io.scenarios import wording
from liferisk.io.scenarios.names import Names, Series, is_quantity, shown
from liferisk.io.scenarios.wording import BOND, CASH, DISCOUNTS, INDEX, SPOT, is_total_return
from liferisk.markets.indices import INDEX_NAME

_BASES = ("given", "stated", "guessed")


@dataclass
class Chosen:
    """The `series` by role, and their `tables` once read. A cash index serves as "discount"."""

    names: Names
    series: dict[str, Series] = field(default_factory=dict)
    tables: dict[str, Floats] = field(default_factory=dict)

    @property
    def is_plain(self) -> bool:
        """Whether nothing that a valuation needs had to be guessed."""
        fund, discount = self.series["fund"], self.series["discount"]
        return not (fund.is_guessed or discount.is_guessed or discount.role == CASH)

    def doubt(self, roles: Sequence[str], error: InputError) -> None:
        """Leave out the roles with a warning if the set can spare them, and refuse it if not."""
        for role in roles:
            if not (self.series[role].is_guessed and (self.is_plain or role.startswith(INDEX))):
                raise error
        # A curve without one of its maturities would be another curve.
        if any(role.startswith((BOND, SPOT)) for role in roles):
            curve = [role for role in self.series if role.startswith((BOND, SPOT))]
            roles = [role for role in curve if self.series[role].is_guessed]
        left = [self.series.pop(role).name for role in roles]
        self.tables = {role: table for role, table in self.tables.items() if role in self.series}
        warn_of([f"{error} The scenarios are read without {shown(left)}."])


def choose(found: Sequence[Series], names: Names, economy: str | None, place: str) -> Chosen:
    """`found` has every series of the files, with or without a role."""
    for name, role in names.given.items():
        is_met = any(x.basis == "given" and (x.role or "").startswith(role) for x in found)
        if is_quantity(role) and not is_met:
            raise InputError(
                f"{place}: none of {shown([x.name for x in found])} is the {role}, which columns "
                f"calls {name!r}."
            )
    own = _of_one_economy(found, economy, place)
    chosen = Chosen(names)
    for role, fitting in ("fund", ("fund",)), ("discount", DISCOUNTS):
        if not (rivals := _best([x for x in own if x.role in fitting])):
            raise _missing(role, own, found, names, place)
        chosen.series[role] = rivals[0]
        if rivals[1:]:
            raise _rivalry(role, rivals, names, place)
    several = len({x.economy for x in found if x.role in DISCOUNTS}) > 1
    extras: dict[str, list[Series]] = {}
    for series in sorted(own, key=_is_vague):
        is_stray = several and series.is_guessed and not series.economy
        if series in chosen.series.values() or is_stray:
            continue
        if extra := _extra_role(series, chosen, {*extras, *(x.role or "" for x in own)}):
            extras.setdefault(extra, []).append(series)
    # A price is exact, where the rate of the same term needs a convention.
    needless = {role.replace(BOND, SPOT) for role in extras if role.startswith(BOND)}
    best = {role: _best(fits) for role, fits in extras.items() if role not in needless}
    chosen.series |= {role: rivals[0] for role, rivals in best.items()}
    for role, rivals in best.items():
        if rivals[1:] and role in chosen.series:
            chosen.doubt([role], _rivalry(role, rivals, names, place))
    return chosen


def _best(rivals: list[Series]) -> list[Series]:
    """Those on the firmest basis. A discount factor comes before a cash index, and a total
    return index before a series that is merely said to be of equity."""
    ranks = [(_BASES.index(x.basis), x.role == CASH, _is_vague(x)) for x in rivals]
    return [x for x, rank in zip(rivals, ranks, strict=True) if rank == min(ranks)]


def _is_vague(series: Series) -> bool:
    return series.is_guessed and series.role in ("fund", INDEX) and not is_total_return(series.name)


def _of_one_economy(found: Sequence[Series], economy: str | None, place: str) -> list[Series]:
    """Without other economies, whose prices are in another currency than the discount factor."""
    discounts = [x for x in found if x.role in DISCOUNTS]
    known = list(dict.fromkeys(x.economy for x in discounts if x.economy))
    if economy is None:
        fitting = list(dict.fromkeys(x.economy for x in _best(discounts) if x.economy))
        if fitting[1:]:
            doubt = f"{place}: there are {len(fitting)} economies. Choose one:"
            raise question(doubt, "economy", fitting)
        economy = "".join(fitting)
    elif (economy := economy.upper()) not in (known or [x.economy for x in found if x.economy]):
        doubt = f"{place}: there is no economy {economy!r}."
        raise question(f"{doubt} Set", "economy", known) if known else InputError(doubt)
    home = [x for x in found if not economy or x.economy in ("", economy)]
    taken = {(x.role, x.basis) for x in home}
    named = [x for x in found if x.basis == "given" or (x.basis == "stated" and not known[1:])]
    abroad = [x for x in named if (x.role, x.basis) not in taken and x.role not in DISCOUNTS]
    return home + abroad


def _extra_role(series: Series, chosen: Chosen, taken: set[str]) -> str | None:
    role = series.role
    if role == INDEX or (role == "fund" and series.is_guessed and is_total_return(series.name)):
        for name in wording.index_names(series.name):
            try:
                if (role := INDEX + INDEX_NAME.check("index", name)) not in taken:
                    return role
            except InputError:
                continue
        return None
    # A short rate sways exercise decisions, so a plain file's is taken only by its own name.
    is_unasked = role == "short_rate" and series.is_guessed and chosen.is_plain
    return None if is_unasked or role in ("fund", *DISCOUNTS) else role


def _rivalry(role: str, rivals: list[Series], names: Names, place: str) -> InputError:
    return names.rivalry(role, [(x.name, CASH if x.role == CASH else role) for x in rivals], place)


def _missing(
    role: str, own: Sequence[Series], found: Sequence[Series], names: Names, place: str
) -> InputError:
    """A question only if the series left over are enough for both the fund and the discount."""
    indices = [x for x in own if x.role == INDEX and role == "fund"]
    unknown = [x for x in own if x.name and not (x.role or names.role(x.name))]
    unknown = [x for x in unknown if wording.may_be_a_level(x.name)]
    likely = indices + sorted(unknown, key=lambda x: wording.term_in(x.name) is not None)
    has_other = role == "discount" or any(x.role in DISCOUNTS for x in own)
    what = "fund" if role == "fund" else "discount factor or a cash index"
    doubt = f"{place}: none of {shown([x.name for x in found])} is the {what}."
    if len(likely) + has_other > 1:
        return names.ask(f"{doubt} Name it, as in", [(x.name, role) for x in likely[:3]])
    return InputError(
        f'{doubt} It must be a level, not a return. Give its name the meaning "{role}" in columns.'
    )
