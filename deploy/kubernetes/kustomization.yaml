apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - readside.yaml
  # With the Prometheus Operator:
  # - pod-monitor.yaml
images:
  # The image that you have built and pushed.
  - name: readside
    newName: registry.example.com/readside
    newTag: 0.1.0
