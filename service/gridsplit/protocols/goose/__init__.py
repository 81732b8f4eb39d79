"""IEC 61850 GOOSE: trip points out, breaker positions in."""
