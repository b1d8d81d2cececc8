"""How a virtual Pluto tells the driver that it is not a real one."""

EMULATED_ATTRIBUTE = "otfs,emulated"  # a context attribute that only the virtual Pluto has
