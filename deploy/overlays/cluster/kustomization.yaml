# Replicas that share the jobs: kubectl apply --server-side --force-conflicts -k deploy/overlays/cluster
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../../base
components:
  - ../../components/cluster
