"""A patch as a circuit diagram: classic symbols, and where to put them."""
