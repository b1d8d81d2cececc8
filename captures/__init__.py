"""The Zarr capture store and other file formats."""
