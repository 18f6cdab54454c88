"""The contract between gateware and software: sample format, records, registers, and a model."""
