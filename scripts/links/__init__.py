"""Seeded random links, which show whether the receiver has floors of its own and whether its warnings are right."""
