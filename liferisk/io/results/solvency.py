"""The standard formula's figures in a stored result, from format 2 on."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from liferisk._base.limits import Choice, Number
from liferisk._base.spec import Spec
from liferisk.analysis.protocols import SolvencyDetail
from liferisk.analysis.solvency.aggregation import LAPSES
from liferisk.analysis.solvency.basis import SolvencyBasis
from liferisk.analysis.solvency.figures import FUNDS
from liferisk.analysis.solvency.result import Solvency
from liferisk.analysis.solvency.shocks.rates import DIRECTIONS
from liferisk.company.valuation import PortfolioValuation
from liferisk.engines.estimate import Estimate, noise_of
from liferisk.engines.results import ByTime
from liferisk.errors import InputError
from liferisk.io.results.arrays import NONE, Unpacker, check_outline, checked_cells
from liferisk.io.results.figures import packed_estimates, unpacked_estimates, unpacked_numbers
from liferisk.io.results.objects import Packer, object_at

_NUMBER, _ERROR = Number(-1e150, 1e150), Number(0, 1e150)
_CHOICES = {"interest_shock": Choice(tuple(DIRECTIONS)), "lapse_shock": Choice(LAPSES)}


def _fields_of(kind: Any) -> list[str]:
    return [field.name for field in fields(Solvency) if field.type == kind]


_FIGURES, _TABLES, _WORDS = map(_fields_of, (Estimate, Mapping[str, Estimate], tuple[str, ...]))
_OUTLINE = {
    "basis": int,
    **dict.fromkeys((*_FIGURES, *_TABLES, "times", "run_off", "slopes"), dict),
    **dict.fromkeys(_CHOICES, str),
    **dict.fromkeys(_WORDS, list),
    "is_gross": bool,
}


def packed_solvency(result: Solvency, packer: Packer) -> dict[str, Any]:
    """Values and errors are plain numbers, so that another program can pick them out."""

    def packed(figure: Estimate) -> dict[str, Any]:
        return figure.to_dict() | {"noise": noise_of(figure)}

    return {
        "basis": packer.place(result.basis),
        **{name: packed(getattr(result, name)) for name in _FIGURES},
        **{name: {k: packed(x) for k, x in getattr(result, name).items()} for name in _TABLES},
        **{name: getattr(result, name) for name in (*_CHOICES, *_WORDS)},
        "times": np.array(result.run_off.times),
        "run_off": packed_estimates(result.run_off),
        "slopes": dict(SolvencyDetail(result).slopes),
        "is_gross": bool(SolvencyDetail(result).is_gross),
    }


def unpacked_solvency(
    data: Any, objects: list[Spec], valuation: PortfolioValuation, unpacker: Unpacker
) -> Solvency:
    data = {"funds": {}} | data  # Format 2 has none.
    check_outline(data, _OUTLINE, "solvency")

    def figure(packed: Any, name: str) -> Estimate:
        where = f"solvency.{name}"
        check_outline(
            packed, {"value": float, "standard_error": float, "noise": (dict, NONE)}, where
        )
        if (noise := packed["noise"]) is not None:
            noise = unpacked_numbers(noise, f"{where}.noise", [None], unpacker)
        error = _ERROR.check(f"{where}.standard_error", packed["standard_error"])
        return Estimate(_NUMBER.check(f"{where}.value", packed["value"]), error, noise)

    members: dict[str, Any] = {name: figure(data[name], name) for name in _FIGURES}
    for name in _TABLES:
        members[name] = {key: figure(each, f"{name}.{key}") for key, each in data[name].items()}
    if members["funds"] and (lacking := sorted(FUNDS - members["funds"].keys())):
        raise InputError(f"solvency.funds lacks {', '.join(lacking)}.")
    for name in _WORDS:
        members[name] = tuple(checked_cells(data[name], f"solvency.{name}", len(data[name]), str))
    for name, choice in _CHOICES.items():
        members[name] = choice.check(f"solvency.{name}", data[name])
    times = unpacked_numbers(data["times"], "solvency.times", [None], unpacker)
    run_off = unpacked_estimates(data["run_off"], "solvency.run_off", [len(times)], unpacker)
    result = Solvency(
        **members,
        run_off=ByTime(tuple(times.tolist()), run_off),
        basis=object_at(objects, data["basis"], "solvency.basis", SolvencyBasis),
        valuation=valuation,
    )
    slopes = {k: _NUMBER.check(f"solvency.slopes.{k}", x) for k, x in data["slopes"].items()}
    return SolvencyDetail(result).replace(slopes=slopes, is_gross=data["is_gross"])
