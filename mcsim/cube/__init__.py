"""Where results live: the zarr store and its summaries."""
