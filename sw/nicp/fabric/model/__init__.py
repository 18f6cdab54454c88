"""Integer models of the gateware blocks, equal to them bit for bit, however input is chunked."""
