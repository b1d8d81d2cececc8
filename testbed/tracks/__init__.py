"""A GPS logger's file as a `track`: where the car was, and how fast, at any time that it covers.

`reading` tells the formats apart, and `gpx`, `nmea` and `table` each give their fixes. `times` reads dates as people
and loggers write them.
"""
