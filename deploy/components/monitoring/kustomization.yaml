# For the Prometheus Operator.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - pod-monitor.yaml
  - prometheus-rule.yaml
patches:
  # A Prometheus that also honours the annotations would count everything twice.
  - patch: |-
      apiVersion: apps/v1
      kind: Deployment
      metadata:
        name: pollwright
      spec:
        template:
          metadata:
            annotations:
              prometheus.io/scrape: "false"
