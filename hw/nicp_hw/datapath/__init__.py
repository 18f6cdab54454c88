"""From samples to beat records: sample_tap, lowpass, onsets, delay_lines, accumulator."""
