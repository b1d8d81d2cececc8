"""SoapySDR's C library and constants, and the emulator's C++ module with the code that compiles it."""
