"""What every part uses: errors, limits, counters, text and signals."""
