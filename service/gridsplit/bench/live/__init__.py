"""The bench in real time: C37.118 out over TCP, trips in over MQTT."""
