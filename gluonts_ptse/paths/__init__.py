"""Sample paths: a forecast's quantiles, joined by a Gaussian copula fitted to its past errors."""
