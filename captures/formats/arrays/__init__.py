"""Formats that hold named arrays: NumPy, MATLAB, Octave and HDF5."""
