"""The one model that equations, patches and imported files all lower to."""
