global:
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: gateway
    authorization: {credentials_file: /secrets/prometheus-token}
    static_configs: [{targets: ["gateway:8000"]}]
  - job_name: twin
    static_configs: [{targets: ["twin:8000"]}]
  - job_name: training
    static_configs: [{targets: ["training:8000"]}]

  # Only its shop's figures: those of its services would blur the real pipeline's.
  - job_name: demo
    authorization: {credentials_file: /secrets/prometheus-token}
    file_sd_configs: [{files: [demo.yml]}]
    metric_relabel_configs: [{source_labels: [shop], regex: .+, action: keep}]

  # These may be scaled, and then have one address for each worker.
  - job_name: workload
    dns_sd_configs: [{names: [workload], type: A, port: 8000}]
  - job_name: forecasting
    dns_sd_configs: [{names: [forecasting], type: A, port: 8000}]
  - job_name: negotiation
    dns_sd_configs: [{names: [negotiation], type: A, port: 8000}]
