apiVersion: 1
providers:
  - name: Fairshed
    type: file
    options:
      path: /etc/grafana/dashboards
