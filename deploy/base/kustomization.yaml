# One worker: kubectl apply --server-side --force-conflicts -k deploy/base
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - service.yaml
configMapGenerator:
  - name: pollwright-jobs
    files:
      - jobs/heartbeat.ts
    options:
      # The name stays, so an edit reloads the jobs in place and does not restart the pod.
      disableNameSuffixHash: true
