"""Echo synthesis and impairments, at three levels of fidelity."""
