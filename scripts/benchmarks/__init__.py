"""The parts of scripts/benchmark: this project and its peers, timed side by side on one core."""
