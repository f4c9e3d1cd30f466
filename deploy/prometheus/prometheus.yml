global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: dispatcher
    static_configs:
      - targets: ["dispatcher:6066"]
