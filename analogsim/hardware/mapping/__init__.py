"""Fitting a patch to a machine's elements, gains and rates."""

from analogsim.hardware.mapping.fitting import DoesNotFitError, adapt

__all__ = ["DoesNotFitError", "adapt"]
