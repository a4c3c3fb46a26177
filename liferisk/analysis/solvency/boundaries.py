"""Premiums beyond the contract boundary: article 18(5) of Delegated Regulation 2015/35."""

from dataclasses import dataclass

import numpy as np

from liferisk.books.protocols import Columnar
from liferisk.books.revising import Revision, kinds_in, terms_of
from liferisk.company.changes import ContractChange, Only
from liferisk.company.company import Company, PolicyFlags
from liferisk.contracts.base import Contract
from liferisk.contracts.compiled import Compiled
from liferisk.contracts.protocols import Dated


@dataclass(frozen=True)
class BoundaryToday(ContractChange):
    """The annual premium stays, so the volumes for operational risk are those in force."""

    def revision(self, contract: Contract) -> Revision:
        return {"boundary": 0.0}

    def allowed(self, company: Company) -> PolicyFlags:
        flags = np.zeros(len(company.book), dtype=bool)
        for kind in kinds_in(Columnar(company.book).parts):
            if isinstance(terms := terms_of(kind), Compiled):
                flags[kind.positions] = np.ravel(Dated(terms).is_beyond_boundary)
        return flags


def within_boundaries(company: Company) -> tuple[Company, list[str]]:
    """With a note, if any premiums are left out."""
    change = BoundaryToday()
    if not (chosen := change.allowed(company)).any():
        return company, []
    count = f"{chosen.sum():,} unit-linked {'policy' if chosen.sum() == 1 else 'policies'}"
    note = (
        f"The future premiums of {count} with no guarantee and no death cover are left out, as "
        "they lie beyond the contract boundary (article 18). Give boundary= to decide otherwise."
    )
    return Only(change, chosen).of(company), [note]
