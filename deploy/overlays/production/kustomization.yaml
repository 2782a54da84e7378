# Replicas, scraped and alerted on by the Prometheus Operator: kubectl apply --server-side --force-conflicts -k deploy/overlays/production
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../../base
components:
  - ../../components/cluster
  - ../../components/monitoring
