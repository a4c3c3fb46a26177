"""What a user's class switches on by the names of its fields and arguments."""

import dataclasses
import functools
import inspect
import numbers
import re
from typing import Any

from liferisk._base.limits import MONEY, Choice, Flag, Instance, Limit, Maybe, Number, Whole, refuse
from liferisk._base.spec import Spec, limits_of
from liferisk.contracts.expenses import Expenses
from liferisk.contracts.standing import LINES, Standing
from liferisk.contracts.steps import Written
from liferisk.contracts.survival import MORTALITY
from liferisk.errors import InputError, suggestion

_OPTIONAL = {"None", "Optional"}
_BY_ANNOTATION: dict[frozenset[str], Limit] = {
    frozenset({"float"}): Number(),
    frozenset({"float", "int"}): Number(),
    frozenset({"int"}): Whole(-(2**53), 2**53),
    frozenset({"bool"}): Flag(),
    frozenset({"str"}): Instance(str, "text"),
}


def takes_rates(contract: Any) -> bool:
    return _takes_rates(contract.__class__)


@functools.lru_cache(maxsize=256)
def _takes_rates(kind: Any) -> bool:
    """An argument with a default is the class's own affair."""
    rates = inspect.signature(kind.step).parameters.get("rates")
    return rates is not None and rates.default is rates.empty and rates.kind < rates.VAR_KEYWORD


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def implied_limit(kind: type, name: str) -> Limit | None:
    """For a field that is read from text: what its name, or else its annotation, says it holds."""
    if name == "mortality":
        return MORTALITY
    annotation = next(field.type for field in dataclasses.fields(kind) if field.name == name)
    # As text, it reads the same whether or not annotations are postponed.
    text = annotation.__name__ if type(annotation) is type else str(annotation)
    words = set(re.findall(r"\w+", text)) - {"typing", "Union"}
    is_optional = bool(words & _OPTIONAL)
    limit = _BY_ANNOTATION.get(frozenset(words - _OPTIONAL))
    is_rate = name not in (*getattr(kind, "money_fields", ()), "age", "elapsed")
    if isinstance(limit, Number) and is_rate:
        limit = Number(fraction=True)
    return Maybe(limit) if limit and is_optional else limit


def elapsed_of(contract: object) -> float:
    elapsed = getattr(contract, "elapsed", 0)
    return Number(0).check("elapsed", elapsed) if _is_number(elapsed) else 0


def expenses_of(contract: object) -> Expenses | None:
    expenses = getattr(contract, "expenses", None)
    return expenses if isinstance(expenses, Expenses) else None


def standing_of(contract: Written) -> Standing:
    """Read its attributes. It may mean something else by an amount that is not a number."""
    line, assets = (getattr(contract, name, None) for name in ("solvency_line", "backing_assets"))
    line = Maybe(Choice(LINES)).check(f"{type(contract).__name__}.solvency_line", line)
    assets = Maybe(MONEY).check(f"{type(contract).__name__}.backing_assets", assets)
    amounts = (getattr(contract, name, None) for name in ("annual_premium", "sum_insured"))
    premium, on_death = (float(x) if isinstance(x, numbers.Real) else 0.0 for x in amounts)
    standing = Standing(line or "other", assets, premium, on_death, is_unbacked=assets is None)
    if line != "unit_linked" or (costs := expenses_of(contract)) is None:
        return standing
    account = contract.start().get("account", 0.0)
    return standing._replace(expenses=costs._in_a_year(account, premium, elapsed_of(contract)))


def money_of(contract: object) -> tuple[str, ...]:
    """Its `money_fields`, and with them its expenses."""
    names, fields = getattr(contract, "money_fields", ()), limits_of(type(contract))
    if not isinstance(names, tuple | list):
        refuse("money_fields", names, 'a tuple of names, such as ("premium",)')
    for name in names:
        if name not in fields:
            hint = suggestion(str(name), fields)
            raise InputError(f"money_fields has {name!r}, which is no field of the class. {hint}")
        value = getattr(contract, name)
        if not (value is None or _is_number(value) or isinstance(value, Expenses)):
            refuse(name, value, "a number or None, as it is among the money_fields")
    costs = ["expenses"] if names and expenses_of(contract) and "expenses" in fields else []
    return tuple(dict.fromkeys([*names, *costs]))


def in_units_of(spec: Any, unit: float) -> Any:
    """A copy with its amounts divided, or None if the class does not accept such a one.

    They are rounded, so that policies in the same proportions become equal."""
    changes = {}
    for name in spec._money:
        if isinstance(amount := getattr(spec, name), Spec):
            changes[name] = in_units_of(amount, unit)
            if changes[name] is None:
                return None
        elif amount is not None:
            changes[name] = float(f"{amount / unit:.13e}")
    try:
        return dataclasses.replace(spec, **changes)
    except (ValueError, TypeError, AssertionError):
        return None
