apiVersion: v1
kind: ServiceAccount
metadata:
  name: pollwright
  labels:
    app.kubernetes.io/name: pollwright
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: pollwright
  labels:
    app.kubernetes.io/name: pollwright
rules:
  # Each replica names its Lease as it starts, so there are no resourceNames to list.
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [get, list, create, update, delete]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: pollwright
  labels:
    app.kubernetes.io/name: pollwright
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: pollwright
subjects:
  - kind: ServiceAccount
    name: pollwright
