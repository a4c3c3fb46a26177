"""Lines for a run file."""

import json
import re
from collections.abc import Mapping, Sequence

_MOST_SHOWN = 6


def toml(value: object) -> str:
    if isinstance(value, Mapping):
        keys = (key if re.fullmatch(r"[A-Za-z_]+", key) else toml(key) for key in value)
        return "{ " + ", ".join(map("{} = {}".format, keys, map(toml, value.values()))) + " }"
    return json.dumps(value, ensure_ascii=False)


def open_line(key: str, answers: Sequence[object]) -> str:
    """Write a key that is left to the user, so that the line does nothing as it stands."""
    shown = list(dict.fromkeys(map(toml, answers)))
    if len(shown) > _MOST_SHOWN:
        shown[_MOST_SHOWN - 1 : -1] = ["..."]
    return f"# {key} =" + (f"  # Choose: {', '.join(shown)}" if shown else "")
