"""The grid simulator, its PMU server, the demo and studies."""
