apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: pollwright
  labels:
    app.kubernetes.io/name: pollwright
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: pollwright
  podMetricsEndpoints:
    - port: http
      interval: 15s
      relabelings:
        # The operator labels each target endpoint="http", which would rename ours to exported_endpoint.
        - action: labeldrop
          regex: endpoint
