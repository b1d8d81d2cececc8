"""Signal processing: arrays in, arrays out. It serves `testbed` and promises no stable names."""

__all__: list[str] = []
