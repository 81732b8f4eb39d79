"""Time alignment, data quality and the transient emf. No I/O."""
