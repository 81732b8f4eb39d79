"""From a snapshot to a trip: islands, detectors, supervision and the latch."""
