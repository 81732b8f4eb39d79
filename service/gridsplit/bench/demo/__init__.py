"""`gridsplit demo`: the bench, a broker, a gateway and the daemon, over loopback."""
