"""Many runs over a grid of settings, on this machine or on Dask."""
