"""A detector turns a `Link` into estimates of its data symbols, with their LLRs for the decoder's next pass.

Each built-in one is a file here with a function `detect(link)`, and a line in `dsp.catalogue`. `lmmse`,
`cancellation` and `spreading` hold the steps that several of them share.
"""
