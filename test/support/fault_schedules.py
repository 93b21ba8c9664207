"""Any faults of the links and nodes of a network of four, for Hypothesis to draw."""

from hypothesis import strategies as st

from dep_ros.offline.faults import Faults, Outage, Partition

NAMES = st.sampled_from(["n0", "n1", "n2", "n3"])


def any_faults(start, *, latest, longest, delay, jitter):
    """Partitions and outages begin up to `latest` s after `start`, and last up to `longest` s."""
    spans = st.tuples(st.floats(0, latest), st.floats(0, longest)).map(
        lambda s: (start + s[0], start + sum(s))
    )
    partitions = st.builds(lambda span, side: Partition(*span, tuple(side)), spans, st.lists(NAMES))
    outages = st.builds(lambda name, span: Outage(name, *span), NAMES, spans)
    return st.builds(
        Faults,
        loss=st.floats(0, 0.9),
        delay=st.floats(0, delay),
        jitter=st.floats(0, jitter),
        duplication=st.floats(0, 1),
        partitions=st.lists(partitions, max_size=2).map(tuple),
        outages=st.lists(outages, max_size=3).map(tuple),
    )
