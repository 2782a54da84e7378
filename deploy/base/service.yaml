apiVersion: v1
kind: Service
metadata:
  name: pollwright
  labels:
    app.kubernetes.io/name: pollwright
spec:
  selector:
    app.kubernetes.io/name: pollwright
  ports:
    - name: http
      port: 9464
      targetPort: http
