"""How the objects of an older format are read, so that they run again to the same figures."""

from collections.abc import Mapping

# By format and class: the arguments that files up to that format lack, each with the value that
# computes as their release did. An argument whose default does so needs no entry.
LACKING: Mapping[int, Mapping[str, Mapping[str, object]]] = {
    2: {
        "Pool": {"settle_maturities": False, "capitalise_net_of_tax": False, "exact_bonds": False},
        "SolvencyBasis": {
            "risk_margin": "drivers",
            "shocks_dynamic_lapses": False,
            "asset_charges": False,
        },
        "FrenchSharing": {"carry_forward": False, "eight_year_rule": False},
    },
    3: {"Pool": {"exact_anniversaries": False}},
}


def migrated(entry: object, version: int) -> object:
    """An entry of `objects` in a file of this format. A damaged one is left to its reader."""
    if not isinstance(entry, dict) or not isinstance(kind := entry.get("type"), str):
        return entry
    for last, by_class in sorted(LACKING.items()):
        if version <= last:
            entry = {**by_class.get(kind, {}), **entry}
    return entry
