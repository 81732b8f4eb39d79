"""From a network to groupings and their cutsets."""
