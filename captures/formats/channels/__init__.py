"""Files that hold a time-variant channel. `contents` lists a file's arrays, and `layouts` reads a channel from them."""
