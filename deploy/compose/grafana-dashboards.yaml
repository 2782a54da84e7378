apiVersion: 1
providers:
  - name: pollwright
    type: file
    options:
      path: /dashboards
