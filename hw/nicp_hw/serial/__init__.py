"""From the serial pins to records of their frames."""
