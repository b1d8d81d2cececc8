"""Driving the radios through a campaign."""
