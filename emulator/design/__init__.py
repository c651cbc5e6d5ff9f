"""Code design: density evolution, the search for ensembles, construction and measurement."""
