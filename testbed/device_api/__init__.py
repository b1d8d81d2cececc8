"""What the drivers in `radios` and the devices in `emulator` share, so that neither imports the other.

`soapy` holds SoapySDR's C library and numbers, and the module through which SoapySDR reaches the emulator. `pluto`
holds the mark by which the driver knows a virtual Pluto. `prefixes` finds libraries in a conda environment.
"""
