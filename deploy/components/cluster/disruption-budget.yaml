apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: pollwright
  labels:
    app.kubernetes.io/name: pollwright
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: pollwright
