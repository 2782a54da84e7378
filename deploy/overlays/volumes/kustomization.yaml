# Replicas that each keep their outputs' queues on a volume: kubectl apply --server-side --force-conflicts -k deploy/overlays/volumes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../../base
components:
  - ../../components/cluster
  - ../../components/volumes
