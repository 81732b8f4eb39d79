global:
  scrape_interval: 2s
  evaluation_interval: 2s

rule_files: [alerts.yml]

scrape_configs:
  # List the replicas of one scheme under this one job, so that the alerts can compare them.
  - job_name: gridsplit
    static_configs:
      - targets: ["127.0.0.1:9464"]
