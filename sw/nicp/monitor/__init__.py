"""Live monitoring: the acquisition loop, and what is done with its results."""
