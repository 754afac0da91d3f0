apiVersion: apps/v1
kind: Deployment
metadata:
  name: gridbrake
spec:
  replicas: 1 # more workers share this instance's grids
  selector:
    matchLabels:
      app.kubernetes.io/name: gridbrake
  template:
    metadata:
      labels:
        app.kubernetes.io/name: gridbrake
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # Time to release blocks and write checkpoints, even if the broker is slow to answer.
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: gridbrake
          image: gridbrake
          args: [serve, --config, /etc/gridbrake/gridbrake.toml]
          env:
            - name: GRIDBRAKE__INSTANCE
              valueFrom:
                fieldRef:
                  fieldPath: metadata.labels['app.kubernetes.io/instance']
          ports:
            - {name: http, containerPort: 9464}
          startupProbe:
            httpGet: {path: /live, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /live, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
            failureThreshold: 3
          readinessProbe:
            httpGet: {path: /ready, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
          resources:
            # No CPU limit: throttling would delay blocks.
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/gridbrake, readOnly: true}
            - {name: kafka, mountPath: /run/secrets/kafka, readOnly: true}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: settings
          configMap: {name: gridbrake}
        - name: kafka
          secret: {secretName: gridbrake-kafka, defaultMode: 288} # 0440
        - name: scratch
          emptyDir: {sizeLimit: 64Mi}
