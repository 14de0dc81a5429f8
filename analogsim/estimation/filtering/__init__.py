"""The Kalman filter and smoother, for matrices and for models."""
