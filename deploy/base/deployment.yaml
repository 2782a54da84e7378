apiVersion: apps/v1
kind: Deployment
metadata:
  name: pollwright
  labels:
    app.kubernetes.io/name: pollwright
spec:
  # Without the cluster component every pod runs every job, so the old pod ends before the new one starts.
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels:
      app.kubernetes.io/name: pollwright
  template:
    metadata:
      labels:
        app.kubernetes.io/name: pollwright
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      # POLLWRIGHT_GRACE, and time to close connections and hand the jobs over.
      terminationGracePeriodSeconds: 30
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: pollwright
          image: pollwright:1.1.0
          args: [run, --watch]
          env:
            - name: POLLWRIGHT_JOBS
              value: /jobs
            - name: POLLWRIGHT_LISTEN
              value: tcp:9464
            - name: POLLWRIGHT_GRACE
              value: 20s
            # Without the Secret, the jobs run and calls are refused.
            - name: POLLWRIGHT_TOKEN
              valueFrom:
                secretKeyRef:
                  name: pollwright
                  key: token
                  optional: true
          ports:
            - name: http
              containerPort: 9464
          startupProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 1
            failureThreshold: 120
          readinessProbe:
            httpGet:
              path: /readyz
              port: http
            periodSeconds: 2
            timeoutSeconds: 2
          livenessProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests:
              cpu: 250m
              memory: 192Mi
            # The CPU limit sizes the thread pool. A tight one makes the kernel pause the process, which is drift.
            limits:
              cpu: "2"
              memory: 512Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: jobs
              mountPath: /jobs
              readOnly: true
            - name: tmp
              mountPath: /tmp
            - name: data
              mountPath: /app/.pollwright
      volumes:
        # Queues and job state outlive the container, but not the pod. The volumes component keeps them.
        - name: data
          emptyDir:
            sizeLimit: 1Gi
        - name: jobs
          configMap:
            name: pollwright-jobs
        - name: tmp
          emptyDir:
            sizeLimit: 64Mi
