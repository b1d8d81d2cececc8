"""From a store to result rows, block by block.

A `job` gives each capture a `decode_plan` and cuts it into blocks. Workers (`tasks`) receive each `block`:
`demodulation` finds its frames and turns them into cells, and `scoring` decodes them and compares them with what was
`sent`. `counting` adds the blocks up, and `tables` keeps the result. `wifi` and `packets` do the same for 802.11, and
`repetition_job`, `sounding` and `repetitions` for a known waveform. For a drive, `steps` says which captures
are in doubt, and `bins` counts `stretches` as the `binning` asks.
"""
