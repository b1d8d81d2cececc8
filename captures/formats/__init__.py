"""Other people's file formats, read and written a block at a time.

A file is recognised by its first bytes, then by a description beside it, and last by its extension. No archive is
unpacked to disk, and no pickle is loaded.

- **Raw IQ.** cf32_le is `.cfile`, `.cf32`, `.fc32`, `.32fc`, `.c64`, `.complex` and Gqrx's `.raw`. ci16_le is `.cs16`,
  `.sc16`, `.ci16`, `.c16` and `.16sc`. ci8 is `.cs8`, `.sc8`, `.ci8` and `.c8`. ci12_le is `.sc16q11`. The extensions
  `.cu8`, `.cf64`, `.fc64` and `.cs32` are known too.
- **Arrays.** The samples are a complex vector, two real vectors, or the variables `I` and `Q`, also inside structs.
  With `--format`, one real vector may alternate I and Q. Variables such as `fs` and `fc` are read in hertz. A real
  array may have one more axis of length 2 for I and Q, as RadioML has. With `--channel`, time runs along the longer
  axis.
- **Text.** Titles, comments and an index column are allowed. Commas, semicolons, tabs or spaces separate the columns,
  and decimal commas are read. Headings such as `I` and `Q`, or `real` and `imag`, choose the columns.
- **WAV and RF64.** I is on the left. The carrier comes from the `auxi` chunk. KiwiSDR's chunks are joined, unless its
  GNSS times show a gap.
- **GNU Radio.** Headers may be inline or in `NAME.hdr`. A retuning, or a gap in `rx_time`, starts a new capture.
- **Rohde & Schwarz.** Each segment of a `.wv` file is a capture. An `.iq.tar` file's `ScalingFactor` gives volts,
  unless it is 1.
- **Vivado ILA.** A probe is two's complement with full scale at its width, and each window is a capture. `--variable
  "data[15:0],data[31:16]"` takes I and Q from one bus.
- **Digital RF.** Name one file or a channel's folder. A gap starts a new capture.
- **MATLAB's `.bb`.** Its layout is not published, so a file that does not add up to its length gives an error or a
  warning. It may have one channel.

Samples that are NaN or infinite become zeros with a warning, but are an error in text. A file that is cut short keeps
the samples that it has, but an array that is cut short is an error. A value counts as clipped if it is at an integer
type's limit, or if many different samples pile up at the peak. Clipping that was filtered afterwards cannot be seen.

The limits are 4,096 channels, 10,000 arrays in a file, 1,000,000 captures, 4 MiB of XML, 64 MiB in one entry of SigMF
metadata, and 2^25 characters in a line.
"""
