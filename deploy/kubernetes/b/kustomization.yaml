apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../base
nameSuffix: -b
labels:
  - pairs: {app.kubernetes.io/instance: b}
    includeSelectors: true
patches:
  # Never on a node with instance A, so that one machine cannot take both down.
  - patch: |
      apiVersion: apps/v1
      kind: Deployment
      metadata: {name: gridbrake}
      spec:
        template:
          spec:
            affinity:
              podAntiAffinity:
                requiredDuringSchedulingIgnoredDuringExecution:
                  - topologyKey: kubernetes.io/hostname
                    labelSelector:
                      matchExpressions:
                        - {key: app.kubernetes.io/name, operator: In, values: [gridbrake]}
                        - {key: app.kubernetes.io/instance, operator: In, values: [a]}
