# The Secret is yours to create: docs/deployment.md has the command.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - settings.yaml
  - deployment.yaml
  - service.yaml
  - disruption-budget.yaml
images:
  - name: fairshed
    newName: registry.example.com/fairshed
    newTag: 0.2.0
