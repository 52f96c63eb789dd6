"""FFORMA, one of the paper's baselines."""

from .combiner import FFORMA

__all__ = ["FFORMA"]
