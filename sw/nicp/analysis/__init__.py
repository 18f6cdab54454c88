"""From beats to the estimates table: windows, the pipeline, and the instrument that drives it."""
