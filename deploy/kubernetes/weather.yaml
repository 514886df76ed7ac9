# Its progress lives in Kafka, so the old and the new pod of a rollout publish no run twice.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: galecast-weather
spec:
  replicas: 1
  selector:
    matchLabels: &labels {app.kubernetes.io/name: galecast-weather}
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: weather
          image: galecast
          args: [weather, --config, /etc/galecast/galecast.toml]
          ports:
            - {name: http, containerPort: 9464}
          env:
            - {name: GALECAST_WEATHER__PORT, value: "9464"}
            - name: GALECAST_KAFKA__SASL_USERNAME
              valueFrom:
                secretKeyRef: {name: galecast-kafka, key: username}
            # Without this secret it uses the free tier, which is for non-commercial use only.
            - name: GALECAST_WEATHER__API_KEY
              valueFrom:
                secretKeyRef: {name: galecast-weather, key: api-key, optional: true}
          resources:
            requests: {cpu: 50m, memory: 256Mi}
            limits: {memory: 1Gi}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            failureThreshold: 36
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/galecast, readOnly: true}
            - {name: kafka, mountPath: /run/secrets/kafka, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: settings
          configMap: {name: galecast}
        - name: kafka
          secret: {secretName: galecast-kafka, defaultMode: 0440}
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
