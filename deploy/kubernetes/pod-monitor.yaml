apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: readside
spec:
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels: { app.kubernetes.io/name: readside }
  podMetricsEndpoints:
    - port: http
      path: /metrics
      authorization:
        credentials: { name: readside, key: READSIDE_TOKEN }
