# Lets Prometheus find every worker, ready or not. Nothing else calls a worker.
apiVersion: v1
kind: Service
metadata:
  name: gridbrake
  labels:
    app.kubernetes.io/name: gridbrake
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: gridbrake
  ports:
    - {name: http, port: 9464, targetPort: http}
---
# One budget for both instances, so that draining nodes never takes A and B together.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: gridbrake
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: gridbrake
