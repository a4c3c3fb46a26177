"""All the forms, by the name that a file gives its result."""

from typing import Any

from liferisk.io.results.answers.capital import CAPITAL
from liferisk.io.results.answers.comparison import COMPARISON
from liferisk.io.results.answers.form import Form
from liferisk.io.results.answers.plans import PLAN
from liferisk.io.results.answers.what_ifs import WHAT_IFS

_ALL: list[Form[Any]] = [WHAT_IFS, PLAN, COMPARISON, CAPITAL]
FORMS = {form.kind.__name__: form for form in _ALL}
