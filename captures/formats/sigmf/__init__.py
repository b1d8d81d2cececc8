"""SigMF recordings and archives, and the `otfs` extension that carries a store through them.

An import checks `core:sha512`, and `core:dataset` cannot name a file outside the recording's folder. Segments become
one capture unless the frequency changes, or `core:global_index` or `core:datetime` shows a gap. The store's import
event keeps the metadata, with its first 1,000 segments and annotations.

The extension has these keys:

- `otfs:store`, in the global object, has the store's `metadata` and `events`, and the number of `captures`.
- `otfs:capture`, in each segment, has its place, rate, `metadata` and `extras`. The first capture of each burst also
  has `sent`: the bits, and the waveform if that is under 8 MiB. Waveforms that were faded for the transmitter are left
  out.
- `otfs:frame`, `otfs:status` and others, in the annotations, are the columns of the table `frames` or `packets`.

The first two hold their `content`, its `sha256`, and a `key_order` that lets it survive a tool which sorts keys. Arrays
are `dtype`, `shape` and `zlib_base64`. If the content or the captures' lengths have changed, the import is refused.
Remove `otfs:store` to import the samples alone.

The `sigmf` library reads the samples, computes the SHA-512 and gives the schema. The rest is done here, because the
library (as of 1.14) holds all annotations and compressed archives in memory, takes quadratic time to place segments,
fails on a segment with no `core:sample_start`, and rounds wide samples to 32-bit floats.
"""
