"""Fitting a patch to a machine's elements, gains and rates."""
