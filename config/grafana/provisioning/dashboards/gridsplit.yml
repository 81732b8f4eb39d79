apiVersion: 1
providers:
  - name: gridsplit
    type: file
    options:
      path: /etc/grafana/dashboards
