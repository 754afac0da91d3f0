apiVersion: batch/v1
kind: Job
metadata:
  name: gridbrake
spec:
  backoffLimit: 4
  ttlSecondsAfterFinished: 600 # a Job cannot be changed, so it must go before the next is applied
  template:
    metadata:
      labels:
        app.kubernetes.io/name: gridbrake-topics # not a worker: neither scraped nor in the budget
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: topics
          image: gridbrake
          args: [topics, --config, /etc/gridbrake/gridbrake.toml]
          env:
            - {name: GRIDBRAKE__KAFKA__USERNAME, value: admin}
          resources:
            requests: {cpu: 100m, memory: 512Mi}
            limits: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/gridbrake, readOnly: true}
            - {name: kafka, mountPath: /run/secrets/kafka, readOnly: true}
      volumes:
        - name: settings
          configMap: {name: gridbrake}
        - name: kafka
          secret: {secretName: gridbrake-kafka-admin, defaultMode: 288} # 0440
