apiVersion: 1
providers:
  - name: gridbrake
    type: file
    options:
      path: /etc/grafana/dashboards
