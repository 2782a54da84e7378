apiVersion: apps/v1
kind: Deployment
metadata:
  name: pollwright
spec:
  replicas: 3
  # A pod is ready once it holds its Lease, so an old one leaves only when a new one can take its jobs.
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  minReadySeconds: 5
  template:
    spec:
      serviceAccountName: pollwright
      automountServiceAccountToken: true
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: pollwright
      containers:
        - name: pollwright
          env:
            - name: POLLWRIGHT_CLUSTER
              value: kubernetes
            # Where the other replicas forward calls to.
            - name: POD_IP
              valueFrom:
                fieldRef:
                  fieldPath: status.podIP
