global:
  scrape_interval: 15s
  evaluation_interval: 30s
rule_files:
  - alerts.yml
scrape_configs:
  - job_name: galecast
    static_configs:
      - targets: ["galecast:9464"]
  # Found by its name, so that there is no target to be down in a stack that does not run it.
  - job_name: galecast-weather
    dns_sd_configs:
      - {names: [weather], type: A, port: 9464}
