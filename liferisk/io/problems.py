"""Listing every bad row. Frames of policies need it too, so it is written a layer below."""

from liferisk.analysis.policy_problems import Problems

__all__ = ["Problems"]
