"""Many runs of one scenario, on a Dask cluster."""
