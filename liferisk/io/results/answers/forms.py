"""All the forms, by the name that a file gives its result."""

from typing import Any

from liferisk.io.results.answers.comparison import COMPARISON
from liferisk.io.results.answers.form import Form

_ALL: list[Form[Any]] = [COMPARISON]
FORMS = {form.kind.__name__: form for form in _ALL}
