"""The SoapySDR door: a C++ module that forwards every call, and the server that answers as a radio would."""
