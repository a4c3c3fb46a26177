"""Programs written against a release keep working: tests/stored/interface.json pins its names.

After adding a name or an argument, pin it with `python tests/test_public_interface.py`.
"""

import inspect
import json
import re
from pathlib import Path

import pytest

import liferisk as lr
from liferisk.analysis.capital.result import Capital
from liferisk.company.valuation import PortfolioValuation

PINNED = Path(__file__).parent / "stored" / "interface.json"
API = Path(__file__).parents[1] / "docs" / "api.md"


def arguments(function):
    """Each as it is written in a signature, without its type."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return []
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    return [f"*, {p}" if p.kind is p.KEYWORD_ONLY else str(p) for p in bare]


def interface():
    found = {}
    owners = {name: getattr(lr, name) for name in lr.__all__}
    results = {"Capital": Capital, "PortfolioValuation": PortfolioValuation}
    for name, owner in (owners | results).items():
        # Results are read, never built, so their constructors are free to change.
        is_result = owner in (lr.Valuation, lr.Calibration, *results.values())
        found[name] = (
            [] if is_result else [a for a in arguments(owner) if not re.match(r"(\*, )?_", a)]
        )
        if inspect.isclass(owner) and not issubclass(owner, Exception):
            for member in {*dir(owner), *getattr(owner, "__dataclass_fields__", ())}:
                if not member.startswith("_"):
                    method = getattr(owner, member, None)
                    found[f"{name}.{member}"] = arguments(method) * inspect.isroutine(method)
    return found


def accepts(new, old):
    """Old positions and keywords stay, with their defaults, and whatever is new is optional."""
    # One that was required may gain a default.
    new = [bare if (bare := argument.partition("=")[0]) in old else argument for argument in new]
    positions = [argument for argument in old if not argument.startswith("*")]
    added = set(new) - set(old)
    return (
        new[: len(positions)] == positions
        and set(old) <= set(new)
        and all("=" in argument for argument in added)
    )


@pytest.mark.parametrize(
    ("new", "works"),
    [
        (["a", "b=1", "*, c=2", "*, d=3"], True),
        (["a", "b=1", "d=3", "*, c=2"], True),
        (["a=0", "b=1", "*, c=2"], True),
        (["a", "d=3", "b=1", "*, c=2"], False),
        (["a", "b=2", "*, c=2"], False),
        (["a", "b=1"], False),
        (["a", "b=1", "*, c=2", "*, d"], False),
    ],
)
def test_a_break_is_told_from_an_addition(new, works):
    assert accepts(new, ["a", "b=1", "*, c=2"]) == works


def test_pinned_names_and_arguments_still_work():
    now, pinned = interface(), json.loads(PINNED.read_text())
    assert [
        name for name in pinned if name not in now or not accepts(now[name], pinned[name])
    ] == []


def test_every_name_is_pinned_and_in_the_manual():
    assert set(interface()) <= set(json.loads(PINNED.read_text()))
    listed = set(re.findall(r"`(\w+)", API.read_text(encoding="utf-8")))
    assert set(lr.__all__) <= listed


if __name__ == "__main__":
    lines = [
        f"{json.dumps(name)}: {json.dumps(found)}" for name, found in sorted(interface().items())
    ]
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
