"""Payload layouts and small blocks that the others share."""
