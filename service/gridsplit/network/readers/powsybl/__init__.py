"""UCTE, CGMES and IIDM, which pypowsybl reads. We check each file first, to name what is wrong."""
