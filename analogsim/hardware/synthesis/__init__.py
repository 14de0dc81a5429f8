"""From a model to the elements that solve it, as yet unscaled."""
