"""Delimited text to cells and numbers, and numbers to text."""

from liferisk._core import compiled_folder

__path__.insert(0, compiled_folder(__name__))
