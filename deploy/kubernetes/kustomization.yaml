# Create the secret first (see docs/deploy.md), then: kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - service.yaml
  # It sends the sites' coordinates to Open-Meteo. See docs/weather.md.
  # - weather.yaml
images:
  - name: galecast
    newName: registry.example.com/galecast
    newTag: 0.1.0
# The map's name carries a hash, so a change of settings rolls the workers. To have them reload it in place,
# add `options: {disableNameSuffixHash: true}`.
configMapGenerator:
  - name: galecast
    files: [galecast.toml]
