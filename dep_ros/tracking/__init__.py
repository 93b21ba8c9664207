"""One sensor's tracker, with no I/O: steps, rounds, the site table, births and repair."""
