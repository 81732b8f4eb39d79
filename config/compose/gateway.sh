#!/bin/sh
# Runs a gateway with simulated breakers on every line of the 39-bus scheme.
set -eu
lines=$(sed -n '/^\[\[line\]\]/{n;s/^name = \(.*\)/\1,/p;}' ieee39.toml)
cat > "$STATE/gateway.toml" <<END
name = "bench"

[[replica]]
name = "main"
key = { env = "GRIDSPLIT_TRIP_KEY" }

[simulated]
lines = [$lines]
END
exec gridsplit gateway "$STATE/gateway.toml"
