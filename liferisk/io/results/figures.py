"""A book's figures and cash flows in a stored result, from format 2 on."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Floats, Integers
from liferisk._base.resources import require_memory
from liferisk.books.by_policy import ByPolicy
from liferisk.engines.estimate import Estimate, noise_of
from liferisk.engines.results import CashFlows
from liferisk.errors import InputError
from liferisk.io.results.arrays import NONE, Unpacker, check_outline

_ESTIMATE = {"value": dict, "standard_error": dict, "noise": (dict, NONE)}
# Beyond this, a square would overflow.
_LARGEST = 1e150
_POLICIES_SUMMED_AT_ONCE = 2**16


def packed_figures(figures: Mapping[str, ByPolicy]) -> dict[str, Any]:
    """The figures, and the `places` that they share."""
    places: list[Integers] = []
    packed = {}
    for name, figure in figures.items():
        noise = None
        if figure.places is not None:
            same = (at for at, known in enumerate(places) if np.array_equal(known, figure.places))
            if (at := next(same, len(places))) == len(places):
                places.append(figure.places)
            noise = {"total": figure.total_noise, "directions": figure.directions, "places": at}
        packed[name] = packed_estimate(Estimate(figure.value, figure.standard_error))
        packed[name]["noise"] = noise
    return {"places": places, "figures": packed}


def packed_cash_flows(flows: CashFlows | None) -> dict[str, Any] | None:
    if flows is None:
        return None
    return {
        "times": np.array(flows.times),
        "expected": packed_estimates(flows),
        "net": packed_estimate(flows.net),
        "present_value": packed_estimates(flows.present_value),
    }


def packed_estimates(estimates: Mapping[str, Estimate]) -> dict[str, object]:
    return {name: packed_estimate(each) for name, each in estimates.items()}


def packed_estimate(estimate: Estimate) -> dict[str, Any]:
    value, error = np.asarray(estimate.value), np.asarray(estimate.standard_error)
    return {"value": value, "standard_error": error, "noise": noise_of(estimate)}


def unpacked_figures(data: Any, count: int, unpacker: Unpacker) -> dict[str, ByPolicy]:
    places = [unpacker.indices(each, "places", count, count) for each in data["places"]]
    return {
        name: _by_policy(figure, f"figures.{name}", count, places, unpacker)
        for name, figure in data["figures"].items()
    }


def _by_policy(
    data: Any, where: str, count: int, places: list[Integers], unpacker: Unpacker
) -> ByPolicy:
    value, error = _with_error(data, where, [count], unpacker)
    if (noise := data["noise"]) is None:
        return ByPolicy(value, error)
    where = f"{where}.noise"
    check_outline(noise, {"total": dict, "directions": dict, "places": int}, where)
    total = unpacked_numbers(noise["total"], f"{where}.total", [None], unpacker)
    kinds = "int8", "float32", "float64"
    directions = unpacker.array(noise["directions"], where, *kinds, shape=[None, None])
    at, (units, groups) = noise["places"], directions.shape
    if not 0 <= at < len(places) or places[at].max() >= units or groups > len(total):
        raise InputError(f"{where} has directions that do not fit its places or its total.")
    _check_range(directions, where)
    require_memory(16.0 * groups * min(count, _POLICIES_SUMMED_AT_ONCE), where)
    return ByPolicy(value, error, directions=directions, places=places[at], total_noise=total)


def unpacked_cash_flows(data: Any, unpacker: Unpacker) -> CashFlows | None:
    if data is None:
        return None
    outline = dict.fromkeys(["times", "expected", "net", "present_value"], dict)
    check_outline(data, outline, "cash_flows")
    times = unpacked_times(data["times"], "cash_flows.times", unpacker)
    net = unpacked_estimate(data["net"], "cash_flows.net", [len(times)], unpacker)
    expected = unpacked_estimates(data["expected"], "cash_flows.expected", [len(times)], unpacker)
    present = unpacked_estimates(data["present_value"], "cash_flows.present_value", [], unpacker)
    return CashFlows(times, expected, net, present)


def unpacked_times(data: object, where: str, unpacker: Unpacker) -> tuple[float, ...]:
    times = unpacked_numbers(data, where, [None], unpacker)
    unpacker.reserve(4.0 * times.nbytes, where)
    return tuple(times.tolist())


def unpacked_estimates(
    data: Mapping[str, object], where: str, shape: list[int], unpacker: Unpacker
) -> dict[str, Estimate]:
    return {key: unpacked_estimate(x, f"{where}.{key}", shape, unpacker) for key, x in data.items()}


def unpacked_estimate(data: Any, where: str, shape: list[int], unpacker: Unpacker) -> Estimate:
    value, error = _with_error(data, where, shape, unpacker)
    if (noise := data["noise"]) is not None:
        noise = unpacked_numbers(noise, f"{where}.noise", [None, *shape], unpacker)
    return Estimate(value, error, noise) if shape else Estimate(float(value), float(error), noise)


def _with_error(
    data: Any, where: str, shape: list[int], unpacker: Unpacker
) -> tuple[Floats, Floats]:
    check_outline(data, _ESTIMATE, where)
    value = unpacked_numbers(data["value"], f"{where}.value", shape, unpacker)
    error = unpacked_numbers(data["standard_error"], f"{where}.standard_error", shape, unpacker)
    check_not_negative(error, where)
    return value, error


def check_not_negative(error: Floats, where: str) -> None:
    if (error < 0).any():
        raise InputError(f"{where}.standard_error holds a negative number.")


def unpacked_numbers(
    data: object, where: str, shape: Sequence[int | None], unpacker: Unpacker
) -> Floats:
    numbers = unpacker.array(data, where, "float64", shape=shape)
    _check_range(numbers, where)
    return numbers


def _check_range(numbers: NDArray[np.number], where: str) -> None:
    if max(float(numbers.max()), -float(numbers.min())) > _LARGEST:
        raise InputError(f"{where} holds a number that is out of range.")
