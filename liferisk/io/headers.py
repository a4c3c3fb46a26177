"""Matching headers to names. Frames of policies need it too, so it is written a layer below."""

from liferisk.analysis.policy_headers import header_key, one_letter_apart, split_unit

__all__ = ["header_key", "one_letter_apart", "split_unit"]
