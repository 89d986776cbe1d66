"""Monte Carlo trials, and the tests of errors against their stated covariances."""
