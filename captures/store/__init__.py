"""The Zarr 3 store, as docs/reference/store-format.md lays it out."""
