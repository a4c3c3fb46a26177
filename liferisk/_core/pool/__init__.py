"""One fund for many policies: its members, its assets and its yearly cycle."""

from liferisk._core import compiled_folder

__path__.insert(0, compiled_folder(__name__))
