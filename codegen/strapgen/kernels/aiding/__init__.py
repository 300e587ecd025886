"""The aided navigator: a Kalman filter of 15 errors round the strapdown kernel."""
