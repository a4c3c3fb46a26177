cimport cython

from liferisk._core.books.tally cimport Tally
from liferisk._core.engines.cohort cimport Cohort, Fitter
from liferisk._core.engines.projection cimport Projection
from liferisk._core.markets.paths cimport Source
from liferisk._core.numerics.rows cimport Arrays

# Some neighbouring groups, from `slot` on, and the blocks that hold their paths.
cdef struct Tile:
    long long slot, first_block, end_block, side


@cython.final
cdef class TiledPaths(Source):
    cdef Arrays arrays
    cdef readonly Py_ssize_t width
    cdef Py_ssize_t tile_count
    cdef const Tile* tiles
    cdef double* blocks
    cdef double* deflators
    cdef double* ones

    cdef void deflate(self, const double* weights) noexcept nogil
    cdef double* deflators_of(self, Py_ssize_t block) noexcept nogil
    cdef double* ones_of(self, Py_ssize_t tile) noexcept nogil


@cython.final
cdef class RuledWalk(Projection):
    cdef void* tally  # Borrowed, so that it can change without the GIL.
    cdef Fitter fitter
    cdef const double* weights


@cython.final
cdef class Walker:
    cdef Arrays arrays
    cdef Cohort cohort
    cdef TiledPaths paths
    cdef list walks
    cdef void** ruled
    cdef void* first_side  # Borrowed, like the tally of a RuledWalk.
    cdef void* second_side
    cdef Py_ssize_t sides, longest, start
    cdef bint needs_european
    cdef bint may_close, notes_stops
    cdef bint is_ruled
    cdef bint is_fitted
    cdef Py_ssize_t action
    cdef const double* tables
    cdef const double* leaving

    cdef void begin(self, Py_ssize_t periods, Py_ssize_t vintage, bint goes_on) noexcept nogil
    cdef void fit(self, Py_ssize_t run, const double* hazards) noexcept nogil
    cdef void walk(self, Py_ssize_t place, Tally tally) noexcept nogil
    cdef void walk_by_table(self, Py_ssize_t block, Tally tally) noexcept nogil
    cdef void walk_where_open(self, Py_ssize_t block, Tally tally) noexcept nogil
