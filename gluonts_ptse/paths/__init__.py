"""Sample paths: a forecast's quantiles, joined by a Gaussian copula that its past errors shape."""
