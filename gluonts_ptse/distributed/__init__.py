"""A table as partitions of whole series, and mapping a function over them."""
