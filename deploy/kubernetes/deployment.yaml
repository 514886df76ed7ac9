# State lives in Kafka, so workers need neither a volume nor a stable name.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: galecast
spec:
  replicas: 2
  selector:
    matchLabels: &labels {app.kubernetes.io/name: galecast}
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: *labels
      containers:
        - name: galecast
          image: galecast
          ports:
            - {name: http, containerPort: 9464}
          env:
            - name: GALECAST_KAFKA__SASL_USERNAME
              valueFrom:
                secretKeyRef: {name: galecast-kafka, key: username}
          # See docs/sizing.md. There is no CPU limit: throttling would delay Kafka's heartbeats.
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 2Gi}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            failureThreshold: 36
          # A restart would not bring Kafka back, so only readiness depends on it.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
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
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: galecast
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: galecast}
