"""How it runs: batches, Dask, clusters and progress."""
