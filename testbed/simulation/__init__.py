"""Monte-Carlo error rates, with no samples kept."""
