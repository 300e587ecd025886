"""What a recording shows of its sensor: the noise, the calibration and the vibration."""
