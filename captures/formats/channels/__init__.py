"""Files that hold a time-variant channel. `contents` lists a file's arrays, and `layouts` reads a channel from them.

Each member of a Sionna batch is a separate run. QuaDRiGa's paths may move in delay. For uwa-channels, the phase in
`theta_hat` or `phi_hat` is put back, but `f_resamp` and the drift in delay are left out with a warning. So is
Watermark's `V0`.
"""
