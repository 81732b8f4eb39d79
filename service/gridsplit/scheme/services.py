"""The daemon's own services."""

from gridsplit.scheme.section import Section


class Http(Section):
    """Metrics, health and the operator page."""

    listen: str = "127.0.0.1:9464"
    """Address and port."""


class ServiceTables(Section):
    """The scheme's tables for the daemon's services."""

    http: Http = Http()
