apiVersion: 1
providers:
  - name: Duecast
    folder: Duecast
    type: file
    options: {path: /etc/grafana/dashboards}
