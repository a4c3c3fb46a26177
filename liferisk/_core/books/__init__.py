"""The valuation of many policies of one layout in one call."""

from liferisk._core import compiled_folder

__path__.insert(0, compiled_folder(__name__))
