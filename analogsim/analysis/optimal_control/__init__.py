"""Optimized paths, by the adjoint technique."""
