"""From the gateware to a bitstream, to resource and timing figures, and to proofs."""
