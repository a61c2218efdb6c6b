apiVersion: v1
kind: ConfigMap
metadata:
  name: fairshed
  labels: {app.kubernetes.io/name: fairshed}
data:
  FAIRSHED_BROKER: kafka.example.com:9092
  FAIRSHED_TOPIC_REPLICAS: "3"
  FAIRSHED_DATABASE_URL_FILE: /etc/fairshed/database-url
  FAIRSHED_HTTP_TOKEN_FILE: /etc/fairshed/http-token
  FAIRSHED_LOG_FORMAT: json
  FAIRSHED_SETTLE_PROCESSES: "2"
  # Numba sees the node's cores, not the pod's share of them.
  NUMBA_NUM_THREADS: "2"
  # For a broker that demands a login, with two more keys in the Secret:
  # FAIRSHED_SECURITY_PROTOCOL: SASL_SSL
  # FAIRSHED_SSL_CA_FILE: /etc/fairshed/ca.pem
  # FAIRSHED_SASL_MECHANISM: SCRAM-SHA-512
  # FAIRSHED_SASL_USERNAME: fairshed
  # FAIRSHED_SASL_PASSWORD_FILE: /etc/fairshed/sasl-password
