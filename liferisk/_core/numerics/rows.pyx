"""Aligned working memory, and the one place where NumPy arrays become pointers."""

from libc.stdlib cimport calloc, free

BLOCK = LANES
cdef double nothing = 0


cdef class Rows:
    """Zeroed rows, aligned to their own length.

    A processor stalls a load whose address ends like that of a recent store. With all rows in
    phase, a loop's loads stay ahead of its stores.
    """

    def __cinit__(self, Py_ssize_t count):
        self.allocation = calloc((count + 1) * LANES, sizeof(double))
        if self.allocation == NULL:
            raise MemoryError()
        self.data = <double*> ((<size_t> self.allocation | (LANES * sizeof(double) - 1)) + 1)

    def __dealloc__(self):
        free(self.allocation)


cdef check_size(Py_ssize_t found, Py_ssize_t size):
    if found != size:
        raise ValueError(f"the core needs an array of {size} items, and got {found}")


cdef flat(array):
    return (array if array.flags.c_contiguous else array.copy()).reshape(-1)


cdef class Arrays:
    """Checks the type and size of arrays, and keeps them alive while their pointers are in use."""

    def __cinit__(self):
        self.held = []

    cdef const double* doubles(self, object array, Py_ssize_t size) except NULL:
        array = flat(array)
        cdef const double[::1] view = array
        check_size(view.shape[0], size)
        self.held.append(array)
        return &view[0] if size else &nothing

    cdef const long long* integers(self, object array, Py_ssize_t size) except NULL:
        # Before NumPy 2, the default integer has 32 bits on Windows.
        array = flat(array).astype("int64", casting="safe", copy=False)
        cdef const long long[::1] view = array
        check_size(view.shape[0], size)
        self.held.append(array)
        return &view[0] if size else <const long long*> &nothing

    cdef double* output(self, object array, Py_ssize_t size) except NULL:
        if not (array.flags.writeable and array.flags.c_contiguous):
            raise ValueError("the core needs a contiguous array that it can write to")
        return <double*> self.doubles(array, size)

    cdef double* zeros(self, Py_ssize_t size) except NULL:
        """Aligned working memory."""
        cdef Rows memory = Rows((size + LANES - 1) // LANES)
        self.held.append(memory)
        return memory.data

    cdef void* raw(self, object array, Py_ssize_t size) except NULL:
        """The memory of an array of any type that is `size` bytes long."""
        if not array.flags.c_contiguous:
            raise ValueError("the core needs a contiguous array")
        cdef const unsigned char[::1] view = flat(array).view("uint8")
        check_size(view.shape[0], size)
        self.held.append(array)
        return <void*> &view[0] if size else <void*> &nothing
