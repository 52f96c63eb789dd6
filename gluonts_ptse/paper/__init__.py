"""The paper's Tables A and B, and its convergence experiment."""
