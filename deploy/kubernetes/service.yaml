# The page has no login: put a proxy that has one in front before exposing it outside the cluster.
apiVersion: v1
kind: Service
metadata:
  name: galecast
  labels: {app.kubernetes.io/name: galecast}
spec:
  selector: {app.kubernetes.io/name: galecast}
  # While Kafka is away no worker is ready, and that is when the page's last forecasts are most wanted.
  publishNotReadyAddresses: true
  ports:
    - {name: http, port: 9464, targetPort: http}
