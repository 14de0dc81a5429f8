"""What each function of a model becomes in the network."""
