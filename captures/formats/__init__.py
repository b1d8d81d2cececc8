"""Other people's file formats, read and written a block at a time."""
