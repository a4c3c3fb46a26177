"""The table [solvency] of a run file."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from liferisk._base.limits import Series
from liferisk._base.spec import limits_of
from liferisk.analysis.solvency.basis import CURRENCY_CODE, SolvencyBasis
from liferisk.analysis.solvency.rules import RULES_NAME, in_force_on
from liferisk.analysis.solvency.shocks.rates import DIRECTIONS
from liferisk.errors import InputError
from liferisk.io.assets.words import SIGNS, currency_of
from liferisk.io.files import in_file
from liferisk.io.runs.pools import with_assets
from liferisk.io.runs.tables import RunFile
from liferisk.io.scenarios.reader import read_scenarios
from liferisk.io.specs import build_spec, check_keys
from liferisk.markets.curves.curve import Curve
from liferisk.pool.assets.kinds import Asset

_SHOCKED = "shocked_scenarios"


def check_solvency_table(file: RunFile) -> None:
    """The curve is that of [curve], and the currency stands at the top."""
    known = [name for name in limits_of(SolvencyBasis) if name not in ("curve", "currency")]
    check_keys(file.tables.get("solvency", {}), known, "[solvency]")


def read_bases(
    file: RunFile, rules: Sequence[str], has_scenarios: bool, curve: Curve | None
) -> list[SolvencyBasis]:
    """One for each set of `rules`, or else for each that the file names. `curve` is the one on
    which given scenarios stand."""
    with in_file(file.path):
        check_solvency_table(file)
        if not has_scenarios and file.tables.get("solvency", {}).get(_SHOCKED):
            raise InputError(
                f"[solvency] has {_SHOCKED}, which are for given [scenarios]. A [market] is "
                "shocked on its own curve."
            )
    table = with_assets(file, "solvency", file.tables.get("solvency", {}))
    if table.get("assets") == []:
        del table["assets"]
    # It may be any text for the report, such as "Tsd. €", whose letters are no code.
    text = (file.currency or "").strip()
    if (text.isalpha() or text in SIGNS) and CURRENCY_CODE.fullmatch(code := currency_of(text)):
        table["currency"] = code
    own = table.pop("rules", in_force_on(file.date and date.fromisoformat(file.date)))
    with in_file(file.path):
        listed = _names("[solvency] rules", own)
    names = _names("--rules", list(rules)) if rules else listed
    shocked = _shocked_sets(file, table.pop(_SHOCKED, {}), names)
    with in_file(file.path):
        tables = ({"type": "SolvencyBasis", **table, "rules": name} for name in names)
        kinds = {"SolvencyBasis": SolvencyBasis}
        bases = [build_spec(each, "solvency", SolvencyBasis, own=kinds) for each in tables]
        return [x.replace(curve=curve, shocked_scenarios=shocked.get(x.rules)) for x in bases]


def other_assets(file: RunFile, name: str, given: object) -> Sequence[Asset]:
    """Assets outside the pool, which the table of that `name` gives as [solvency] would."""
    table = with_assets(file, name, {"assets": given})
    if not table["assets"]:
        return ()
    with in_file(file.path):
        kinds = {"SolvencyBasis": SolvencyBasis}
        table |= {"type": "SolvencyBasis", "rules": in_force_on(None)}
        return build_spec(table, name, SolvencyBasis, own=kinds).assets or ()


def _names(where: str, given: object) -> list[str]:
    listed = given if isinstance(given, list) else [given]
    words = [str(name) if type(name) is int else name for name in listed]
    return list(dict.fromkeys(Series(RULES_NAME).check(where, words)))


def _shocked_sets(file: RunFile, given: object, names: Sequence[str]) -> dict[str, Any]:
    """By rules and direction. The rules shock rates differently, so two cannot share their sets."""
    where = f"solvency.{_SHOCKED}"
    with in_file(file.path):
        if not isinstance(given, dict):
            raise InputError(f"[{where}] must be a table with {' and '.join(DIRECTIONS)}.")
        if not given:
            return {}
        if given.keys() & set(DIRECTIONS):
            own = _names("[solvency] rules", file.tables["solvency"].get("rules", names))
            if len({*names, *own}) > 1:
                raise InputError(
                    f"[{where}] can serve only one set of rules, as each has its own shocks. Give "
                    f"the files of each under its name, as in [{where}.{names[-1]}]."
                )
            return {names[0]: _read_sets(file, given, where)}
        _names(f"A key of [{where}]", list(given))
        return {x: _read_sets(file, given[x], f"{where}.{x}") for x in names if x in given}


def _read_sets(file: RunFile, given: object, where: str) -> dict[str, Any]:
    """Each file is read with the options of [scenarios], unless it has its own."""
    if not isinstance(given, dict) or given.keys() != set(DIRECTIONS):
        raise InputError(f"[{where}] must have {' and '.join(DIRECTIONS)}, and nothing else.")
    shared = {key: x for key, x in file.tables.get("scenarios", {}).items() if key != "path"}
    found = {}
    for name, entry in given.items():
        options = entry if isinstance(entry, dict) else {**shared, "path": entry}
        if "path" not in options:
            raise InputError(f"[{where}.{name}] needs a 'path'.")
        found[name] = file.read(file.source_in(options, f"{where}.{name}", read_scenarios))
    return found
