"""Estimating a model's parameters."""
