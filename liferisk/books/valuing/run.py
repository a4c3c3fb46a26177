"""Run a job over a whole book."""

import os
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import Any

from liferisk._base.limits import Integers
from liferisk._base.resources import require_memory
from liferisk.books.policies import Policies
from liferisk.books.valuing.checkpoint import Checkpoint
from liferisk.books.valuing.chunks import Cut, cut
from liferisk.books.valuing.collector import Collector
from liferisk.books.valuing.dispatch import check_dispatch, dispatched
from liferisk.books.valuing.fingerprint import fingerprint
from liferisk.books.valuing.job import Job
from liferisk.books.valuing.outcome import PolicyError
from liferisk.errors import InputError, warn_of
from liferisk.markets.scenarios import Scenarios

Progress = Callable[[int, int], object]
# Beyond this many numbers for a figure, the units' noise is kept in a compact form.
_MOST_FULL_NOISE = 2**19
_USUAL_GROUPS = 32
_BYTES_FOR_A_POLICY = 800.0


def _planned(book: Policies, job: Job, labels: Integers | None) -> Cut:
    pieces = cut(book, job, labels)
    groups = len(job.market._sizes) if isinstance(job.market, Scenarios) else _USUAL_GROUPS
    if groups * sum(len(chunk.units) for chunk in pieces.chunks) <= _MOST_FULL_NOISE:
        return pieces
    return pieces._replace(chunks=[replace(chunk, compact=True) for chunk in pieces.chunks])


def run_job(
    book: Policies,
    job: Job,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    labels: Integers | None = None,
) -> Collector:
    """With `labels` by policy, the cash flows of each label are kept apart."""
    check_dispatch(executor, progress)
    require_memory(_BYTES_FOR_A_POLICY * len(book), f"Valuing {len(book):,} policies")
    pieces = _planned(book, job, labels)
    chunks, collector, kept = pieces.chunks, Collector(pieces), None
    if checkpoint is not None:
        contents = [(c.units.template, c.units.columns, c.amounts) for c in chunks]
        kept = Checkpoint(checkpoint, fingerprint(job.inputs, contents, pieces[1:]))
    finished = [kept is not None and kept.has(index) for index in range(len(chunks))]
    pending = [chunk for chunk, is_done in zip(chunks, finished, strict=True) if not is_done]
    try:
        with closing(dispatched(job, pending, job.engine.threads, executor)) as outcomes:
            for index, chunk in enumerate(chunks):
                if kept is not None and finished[index]:
                    outcome = kept.load(index) or job(chunk)
                else:
                    outcome = next(outcomes)
                    if kept is not None:
                        kept.save(index, outcome)
                collector.add(chunk, outcome)
                if progress is not None:
                    progress(collector.done, len(book))
    except PolicyError as error:
        position, reason = error.args
        raise InputError(f"Policy {book._id(position)}: {reason}") from None
    if kept is not None:
        kept.remove()
    warn_of(collector.cautions)
    return collector
