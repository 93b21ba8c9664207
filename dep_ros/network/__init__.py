"""The network file, topologies, and the in-process runner with its faulty links."""
