"""Which series of a file serve as the fund, the discount factor, further indices and bonds."""

from collections.abc import Sequence
from dataclasses import dataclass

from liferisk.errors import InputError, warn_of
from liferisk.io.scenarios.names import DEFLATOR, Names, Series, is_quantity, shown
from liferisk.io.scenarios.wording import (
    BOND,
    CASH,
    INDEX,
    SPOT,
    index_names,
    is_total_return,
    may_be_a_level,
    term_in,
)
from liferisk.markets.indices import INDEX_NAME

_DISCOUNTS = ("discount", DEFLATOR, CASH)
_BASES = ("given", "stated", "guessed")


@dataclass
class Chosen:
    """The `series` by role. A cash index has the role "discount" here, and keeps its own."""

    series: dict[str, Series]

    @property
    def is_plain(self) -> bool:
        """Whether nothing that a valuation needs had to be guessed."""
        fund, discount = self.series["fund"], self.series["discount"]
        return not (fund.is_guessed or discount.is_guessed or discount.role == CASH)

    def can_spare(self, role: str) -> bool:
        return self.series[role].is_guessed and (self.is_plain or role.startswith(INDEX))

    def doubt(self, roles: Sequence[str], message: str) -> None:
        """Leave out the roles with a warning if the set can spare them, and refuse it if not."""
        if not all(map(self.can_spare, roles)):
            raise InputError(message)
        # A curve without one of its maturities would be another curve.
        if any(role.startswith((BOND, SPOT)) for role in roles):
            curve = [role for role in self.series if role.startswith((BOND, SPOT))]
            roles = [role for role in curve if self.series[role].is_guessed]
        left = [self.series.pop(role).name for role in roles]
        warn_of([f"{message} The scenarios are read without {shown(left)}."])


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
    chosen = Chosen({})
    for role, fitting in ("fund", ("fund",)), ("discount", _DISCOUNTS):
        if not (rivals := _best([x for x in own if x.role in fitting])):
            raise InputError(_missing(role, own, found, names, place))
        chosen.series[role] = rivals[0]
        if rivals[1:]:
            raise InputError(_rivalry(role, rivals, names, place))
    several = len({x.economy for x in found if x.role in _DISCOUNTS}) > 1
    extras: dict[str, list[Series]] = {}
    for series in sorted(own, key=_is_vague):
        is_stray = several and series.is_guessed and not series.economy
        if series in chosen.series.values() or (is_stray):
            continue
        if extra := _extra_role(series, chosen, {*extras, *(x.role or "" for x in own)}):
            extras.setdefault(extra, []).append(series)
    contested: dict[str, list[Series]] = {}
    for role, fits in extras.items():
        rivals = _best(fits)
        # A price is exact, where the rate of the same term needs a convention.
        if not (role.startswith(SPOT) and role.replace(SPOT, BOND) in extras):
            chosen.series[role] = rivals[0]
            contested |= {role: rivals} if rivals[1:] else {}
    for role, rivals in contested.items():
        if role in chosen.series:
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
    discounts = [x for x in found if x.role in _DISCOUNTS]
    known = list(dict.fromkeys(x.economy for x in discounts if x.economy))
    if economy is None:
        fitting = list(dict.fromkeys(x.economy for x in _best(discounts) if x.economy))
        if fitting[1:]:
            offers = " or ".join(f'economy="{name}"' for name in fitting)
            raise InputError(f"{place}: there are {len(fitting)} economies. Choose one: {offers}.")
        economy = "".join(fitting)
    elif (economy := economy.upper()) not in (known or [x.economy for x in found if x.economy]):
        fix = " or ".join(f'economy="{name}"' for name in known)
        raise InputError(
            f"{place}: there is no economy {economy!r}. {f'Set {fix}' if fix else 'Leave it out'}."
        )
    home = [x for x in found if not economy or x.economy in ("", economy)]
    taken = {(x.role, x.basis) for x in home}
    named = [x for x in found if x.basis == "given" or (x.basis == "stated" and not known[1:])]
    abroad = [x for x in named if (x.role, x.basis) not in taken and x.role not in _DISCOUNTS]
    return home + abroad


def _extra_role(series: Series, chosen: Chosen, taken: set[str]) -> str | None:
    role = series.role
    if role == INDEX or (role == "fund" and series.is_guessed and is_total_return(series.name)):
        for name in index_names(series.name):
            try:
                if (role := INDEX + INDEX_NAME.check("index", name)) not in taken:
                    return role
            except InputError:
                continue
        return None
    # A short rate sways exercise decisions, so a plain file's is taken only by its own name.
    is_unasked = role == "short_rate" and series.is_guessed and chosen.is_plain
    return None if is_unasked or role in ("fund", *_DISCOUNTS) else role


def _rivalry(role: str, rivals: list[Series], names: Names, place: str) -> str:
    start = f"{place}: {rivals[0].name!r} and {rivals[1].name!r} can both be the {role}."
    if rivals[0].basis == "given" or rivals[0].name == rivals[1].name:
        return f"{start} Rename one of them."
    offers = [names.offer(x.name, CASH if x.role == CASH else role) for x in rivals[:4]]
    return f"{start} Choose one, such as {' or '.join(offers)}."


def _missing(
    role: str, own: Sequence[Series], found: Sequence[Series], names: Names, place: str
) -> str:
    indices = [x for x in own if x.role == INDEX and role == "fund"]
    unknown = [x for x in own if x.role is None and x.name and may_be_a_level(x.name)]
    likely = indices + sorted(unknown, key=lambda x: term_in(x.name) is not None)
    fix = f'It must be a level, not a return. Give its name the meaning "{role}" in columns.'
    if likely:
        fix = f"Name it, as in {' or '.join(names.offer(x.name, role) for x in likely[:3])}."
    what = "fund" if role == "fund" else "discount factor or a cash index"
    return f"{place}: none of {shown([x.name for x in found])} is the {what}. {fix}"
