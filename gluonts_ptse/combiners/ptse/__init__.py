"""pTSE, the paper's method."""

from .combiner import PTSE

__all__ = ["PTSE"]
