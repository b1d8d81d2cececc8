"""The Zarr 3 store, as docs/store-format.md lays it out."""
