apiVersion: v1
kind: Service
metadata:
  name: fairshed
  labels: {app.kubernetes.io/name: fairshed}
spec:
  selector: {app.kubernetes.io/name: fairshed}
  ports:
    - {name: http, port: 8080, targetPort: http}
