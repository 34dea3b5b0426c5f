"""Studies made of many runs: convergence, and the comparison of backends."""
