"""When and where to split: indices, detectors, grouping and the latch. No I/O."""
