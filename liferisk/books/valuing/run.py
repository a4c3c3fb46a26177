"""Run a job over a whole book."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace

from liferisk._base.limits import Integers
from liferisk._base.resources import require_memory
from liferisk.books.policies import Policies
from liferisk.books.running.context import Context
from liferisk.books.running.fingerprint import fingerprints
from liferisk.books.valuing.chunks import Chunk, Cut, cut
from liferisk.books.valuing.collector import Collector
from liferisk.books.valuing.job import Job
from liferisk.books.valuing.outcome import PolicyError
from liferisk.errors import InputError, warn_of
from liferisk.markets.protocols import GivenSet
from liferisk.markets.scenarios import Scenarios

# Beyond this many numbers for a figure, the units' noise is kept in a compact form.
_MOST_FULL_NOISE = 2**19
_USUAL_GROUPS = 32
_BYTES_FOR_A_POLICY = 800.0


def _planned(book: Policies, job: Job, labels: Integers | None) -> Cut:
    pieces = cut(book, job, labels)
    groups = len(GivenSet(job.market).sizes) if isinstance(job.market, Scenarios) else _USUAL_GROUPS
    if groups * sum(len(chunk.units) for chunk in pieces.chunks) <= _MOST_FULL_NOISE:
        return pieces
    return pieces._replace(chunks=[replace(chunk, compact=True) for chunk in pieces.chunks])


def _keys(job: Job, chunks: Sequence[Chunk]) -> list[str]:
    """Each stands for all that decides its chunk's outcome."""
    own = job.inputs
    return fingerprints(
        (own, x.units.template, x.units.columns, x.amounts, x.compact, x.branch) for x in chunks
    )


def run_job(
    book: Policies, job: Job, context: Context, labels: Integers | None = None
) -> Collector:
    """With `labels` by policy, the cash flows of each label are kept apart."""
    require_memory(_BYTES_FOR_A_POLICY * len(book), f"Valuing {len(book):,} policies")
    pieces = _planned(book, job, labels)
    chunks, collector = pieces.chunks, Collector(pieces)

    def inputs() -> list[object]:
        return [
            job.inputs,
            [(c.units.template, c.units.columns, c.amounts) for c in chunks],
            pieces[1:],
        ]

    with naming_policies(book), context.resuming(inputs) as store:
        finished = [store.has(index) for index in range(len(chunks))]
        keys = [] if context.shared is None else _keys(job, chunks)
        known = [None] * len(chunks) if context.shared is None else context.shared.of(keys)
        pending = [x for at, x in enumerate(chunks) if not finished[at] and known[at] is None]
        with closing(context.map(job, pending, job.engine.threads)) as outcomes:
            for index, (chunk, policies) in enumerate(zip(chunks, pieces.counts(), strict=True)):
                if finished[index]:
                    outcome = store.load(index) or job(chunk)
                else:
                    store.save(index, outcome := known[index] or next(outcomes))
                if context.shared is not None:
                    context.shared.keep(keys[index], outcome)
                collector.add(chunk, outcome)
                context.advance(policies)
    warn_of(collector.cautions)
    return collector


@contextmanager
def naming_policies(book: Policies, is_named: bool = True) -> Iterator[None]:
    """A worker knows a policy by its position alone. This gives its error the policy's id."""
    try:
        yield
    except PolicyError as error:
        position, reason = error.args
        raise (book._refusal(position, reason) if is_named else InputError(str(reason))) from None
