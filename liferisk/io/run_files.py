"""Run files: a market, a contract and the files of one valuation, in TOML."""

import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from liferisk._extras import import_extra
from liferisk.analysis.policies import Policies, as_policies
from liferisk.contracts.base import Contract
from liferisk.engines.base import Engine
from liferisk.engines.behaviours import Behaviour, Optimal
from liferisk.errors import InputError
from liferisk.io.curves import read_curve
from liferisk.io.decoding import decode
from liferisk.io.files import MEGABYTE, FilePath, as_path, read_bytes
from liferisk.io.policies import read_policies
from liferisk.io.scenarios import read_scenarios
from liferisk.io.specs import build_spec, check_keys
from liferisk.markets.curve import Curve
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios

FORMAT = 1
_MOST_BYTES = 16 * MEGABYTE
_TABLES = ("market", "scenarios", "engine", "behaviour", "contract", "policies", "curve")


@dataclass(frozen=True)
class Run:
    """What value_portfolio takes, and the files that it came from."""

    policies: Policies
    market: Market | Scenarios
    engine: Engine | None
    behaviour: Behaviour
    inputs: tuple[Path, ...]


@dataclass(frozen=True)
class _Source:
    path: Path
    options: Mapping[str, Any]


def read_run(
    path: FilePath,
    policies: FilePath | None = None,
    curve: FilePath | None = None,
    scenarios: FilePath | None = None,
) -> Run:
    """The run in a file. The other arguments take the place of the paths that it names.

    `scenarios` also take the place of a market and its curve.
    """
    file = as_path(path)
    data = _load(file)
    with _in_file(file):
        _check_outline(data)
        scenario_source = _source(data, "scenarios", read_scenarios, file, scenarios)
        if scenario_source is None and "market" not in data:
            raise InputError(
                "the table [market] is missing. Add it or [scenarios], or give --scenarios FILE."
            )
        if scenario_source:
            if curve is not None or ("curve" in data and "market" not in data):
                raise InputError("scenarios hold their own discount factors. Leave out the curve.")
            data.pop("curve", None)
        template = build_spec(data["contract"], "contract", Contract)
        engine = build_spec(data["engine"], "engine", Engine) if "engine" in data else None
        behaviour = Optimal()
        if "behaviour" in data:
            behaviour = build_spec(data["behaviour"], "behaviour", Behaviour)
        given_curve = None
        if "type" in data.get("curve", {}):
            given_curve = build_spec(data.pop("curve"), "curve", Curve)
        curve_source = _source(data, "curve", read_curve, file, curve)
        policy_source = _source(data, "policies", read_policies, file, policies)
    if curve_source:
        given_curve = read_curve(curve_source.path, **curve_source.options)
    market: Market | Scenarios
    if scenario_source:
        market = read_scenarios(scenario_source.path, **scenario_source.options)
    else:
        with _in_file(file):
            market = _market(data["market"], given_curve)
    if policy_source:
        book = read_policies(policy_source.path, template, **policy_source.options)
    else:
        book = as_policies([template])
    sources = curve_source, scenario_source, policy_source
    inputs = file, *(source.path for source in sources if source)
    return Run(book, market, engine, behaviour, inputs)


def _load(file: Path) -> dict[str, Any]:
    toml = import_extra("tomllib" if sys.version_info >= (3, 11) else "tomli", "cli")
    text = decode(read_bytes(file, _MOST_BYTES), str(file))
    try:
        return dict(toml.loads(text))
    except RecursionError:
        raise InputError(f"{file} is nested too deeply.") from None
    except ValueError as error:
        hint = " Write paths with / in place of \\." if "\\" in text else ""
        raise InputError(f"{file} is not valid TOML: {error}.{hint}") from None


@contextmanager
def _in_file(file: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _check_outline(data: Mapping[str, Any]) -> None:
    # The format comes first, since a newer one may have keys that this one lacks.
    version = data.get("format")
    if type(version) is int and version > FORMAT:
        raise InputError(
            f"format is {version}, but this liferisk reads format {FORMAT}. Upgrade liferisk."
        )
    if type(version) is not int or version != FORMAT:
        raise InputError(f"a run file must have the line 'format = {FORMAT}' above its tables.")
    check_keys(data, ["format", *_TABLES], "the top level")
    for name in _TABLES:
        if not isinstance(data.get(name, {}), dict):
            raise InputError(f"{name} must be a table, [{name}].")
    if "contract" not in data:
        raise InputError("the table [contract] is missing.")
    if "market" in data and "scenarios" in data:
        raise InputError("[scenarios] takes the place of [market]. Keep one of the two.")


def _source(
    data: Mapping[str, Any],
    name: str,
    reader: Callable[..., object],
    run_file: Path,
    override: FilePath | None,
) -> _Source | None:
    """The file for `reader` and its options, which are the reader's own arguments."""
    options = dict(data.get(name, {}))
    known = [key for key in inspect.signature(reader).parameters if key != "template"]
    check_keys(options, known, f"[{name}]")
    written = options.pop("path", None)
    if override is not None:
        return _Source(as_path(override, name), options)
    if written is not None:
        return _Source(run_file.parent / as_path(written, f"[{name}] path"), options)
    if name in data:
        raise InputError(f"[{name}] lacks the key 'path'. Add it, or give --{name} FILE.")
    return None


def _market(data: Mapping[str, Any], curve: Curve | None) -> Market:
    takers = []

    def supply(kind: type, name: str) -> Curve | None:
        if name != "curve" and (kind, name) != (Market, "rates"):
            return None
        if curve is None:
            need = "rates or a curve" if kind is Market else "a curve"
            raise InputError(f"{kind.__name__} needs {need}. Add [curve], or give --curve FILE.")
        takers.append(kind)
        return curve

    market: Market = build_spec({"type": "Market", **data}, "market", Market, supply)
    if curve is not None and not takers:
        raise InputError(
            "a curve is given, but the market has rates of its own and would not use it. Leave out "
            "the curve or those rates, or choose a model that is fitted to it, such as HullWhite."
        )
    return market
