"""The shared core: the Kalman filter and its extension, the smoother, and path draws."""
