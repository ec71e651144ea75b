"""Running one task on many items, on processes or a Dask cluster."""
