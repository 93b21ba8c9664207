"""Whether a sensor is right: it is compared with the others, silenced, mended or outvoted."""
