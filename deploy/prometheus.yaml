# For a Prometheus on the network of compose.yaml. Add your own `alerting` section.

global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yaml]

# The alerts know the services by a job's name that starts with qpd.
scrape_configs:
  - job_name: qpd
    static_configs:
      - targets: ["processor:9100", "custodian:9100", "web:9100"]
