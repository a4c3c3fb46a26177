"""All the forms, by the name that a file gives its result."""

from typing import Any

from liferisk.io.results.answers.capital import CAPITAL
from liferisk.io.results.answers.form import Form

_ALL: list[Form[Any]] = [CAPITAL]
FORMS = {form.kind.__name__: form for form in _ALL}
