"""The published experiments: each paper's stations, orbits and noise, and the observations that they give."""
