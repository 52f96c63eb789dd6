"""The hidden Markov model behind pTSE, whose states are the members of the ensemble.

`chain`, `bandwidth`, `emission` and `reference` follow the paper's equations in plain NumPy.
`fast` does the same work with Numba, and is tested against them. Nothing here is public: use
`get_combiner("ptse")`.
"""
