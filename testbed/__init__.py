"""Campaigns, radios, offline processing and reports."""
