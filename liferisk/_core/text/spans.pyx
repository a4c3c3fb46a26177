"""The cells of delimited UTF-8 text, each as the span of its bytes."""

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memcmp

import numpy as np

cdef enum:
    # Python's csv module refuses cells that are somewhat longer.
    LONGEST_CELL = 100000


cdef inline bint is_space(unsigned char byte) noexcept nogil:
    return byte == 32 or 9 <= byte <= 12


def split(
    const unsigned char[::1] data,
    Py_ssize_t at,
    unsigned char delimiter,
    int32_t[:, ::1] starts,
    int32_t[:, ::1] ends,
    int64_t[::1] lines,
):
    """Fill the trimmed spans by column and row, and each row's line from 0. Blank rows are skipped.

    It reads from the byte `at`. `data` ends with a line feed, and there is room for all its lines.
    Gives the number of rows, or -1 if a row has another width, or a quotation mark does more than
    enclose a cell on one line.
    """
    cdef Py_ssize_t row = 0, line = 0, column = 0, width = starts.shape[0], first, last
    cdef bint is_filled = False
    while at < data.shape[0]:
        first = at
        while data[at] == c' ':
            at += 1
        if data[at] == c'"':
            at += 1
            first = at
            while data[at] != c'"' or data[at + 1] == c'"':
                if data[at] == c'\n':
                    return -1
                at += 2 if data[at] == c'"' else 1
            last = at
            at += 1
        else:
            while data[at] != delimiter and data[at] != c'\n' and data[at] != c'"':
                at += 1
            last = at
        if data[at] != delimiter and data[at] != c'\n':
            return -1
        if column == width or last - first > LONGEST_CELL:
            return -1
        while first < last and is_space(data[first]):
            first += 1
        while first < last and is_space(data[last - 1]):
            last -= 1
        starts[column, row], ends[column, row] = <int32_t>first, <int32_t>last
        is_filled |= first < last
        column += 1
        if data[at] == c'\n':
            if is_filled:
                if column < width:
                    return -1
                lines[row] = line
                row += 1
            line += 1
            column, is_filled = 0, False
        at += 1
    return row


def distinct(const unsigned char[::1] data, const int32_t[::1] starts, const int32_t[::1] ends):
    """The row in which each text first stands, and for each row the number of its text."""
    cdef Py_ssize_t count = starts.shape[0], found = 0, row, at, other, size
    cdef int bits = int(2 * count + 1).bit_length()
    cdef uint64_t slot, mask = (<uint64_t>1 << bits) - 1
    first_rows, numbers = np.empty(count, dtype=np.int64), np.empty(count, dtype=np.int64)
    cdef int64_t[::1] firsts = first_rows, codes = numbers
    # An open hash table of rows, counted from 1.
    cdef int32_t[::1] table = np.zeros(mask + 1, dtype=np.int32)
    for row in range(count):
        slot, size = 0, ends[row] - starts[row]
        for at in range(starts[row], ends[row]):
            slot = (slot ^ (slot >> 32) ^ data[at]) * 0x9E3779B97F4A7C15ULL
        slot >>= 64 - bits
        while True:
            other = table[slot] - 1
            if other < 0:
                table[slot], firsts[found], codes[row] = <int32_t>(row + 1), row, found
                found += 1
                break
            if ends[other] - starts[other] == size:
                if memcmp(&data[starts[other]], &data[starts[row]], size) == 0:
                    codes[row] = codes[other]
                    break
            slot = (slot + 1) & mask
    return first_rows[:found], numbers


def texts(bytes data, const int32_t[::1] starts, const int32_t[::1] ends):
    """The spans as strings, in which a doubled quotation mark is one again."""
    cdef const char* text = data
    cdef Py_ssize_t row
    cells = [text[starts[row]:ends[row]].decode("utf-8") for row in range(starts.shape[0])]
    return [cell.replace('""', '"') if '"' in cell else cell for cell in cells]


def widen(const unsigned char[::1] data, const int32_t[::1] starts, const int32_t[::1] ends,
          uint32_t[:, ::1] characters):
    """Copy the spans to rows that are wide enough. False unless each byte is its own character."""
    cdef Py_ssize_t row, at
    for row in range(starts.shape[0]):
        for at in range(starts[row], ends[row]):
            if data[at] > 127 or data[at] == c'"':
                return False
            characters[row, at - starts[row]] = data[at]
    return True
