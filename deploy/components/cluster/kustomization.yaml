# Replicas share the jobs through Leases in their own namespace.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - rbac.yaml
  - disruption-budget.yaml
patches:
  - path: deployment.yaml
