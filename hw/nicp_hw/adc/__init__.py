"""From the analog pins to calibrated samples at 125 Hz: xadc, decimator, scaler."""
