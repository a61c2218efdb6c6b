# docs/operations.md says what to do about each alert.
# Gauges come from the shared store and are alike on all workers, hence max; counters are per worker, hence sum.
groups:
  - name: fairshed-money
    rules:
      - alert: FairshedDataLost
        expr: max by (job) (fairshed_data_losses) > 0
        labels: {severity: critical}
        annotations:
          summary: Kafka dropped records that Fairshed had not read. Every event is held.
      - alert: FairshedStillReconciling
        expr: max by (job) (fairshed_reconciling) == 1
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: The database does not yet agree with the published payouts. Nothing is paid.
      - alert: FairshedPublishingStuck
        expr: max by (job) (fairshed_outbox_oldest_age_seconds) > 300
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Stored output is not reaching Kafka.
      - alert: FairshedSettlementOverdue
        expr: max by (job) (fairshed_oldest_due_event_age_seconds) > 1800
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: An event has been due for more than 30 minutes.
      - alert: FairshedEventHeld
        expr: max by (job) (fairshed_events{state="held"}) > 0
        labels: {severity: warning}
        annotations:
          summary: "Held events: {{ $value }}. They wait for a resettle or a cancel."
      - alert: FairshedEstimateUncertain
        # In currency units. Choose what your participants would notice.
        expr: max by (job) (fairshed_estimator_max_std_error) > 1
        labels: {severity: warning}
        annotations:
          summary: "A payout of the latest settlement has a standard error of {{ $value | humanize }}."

  - name: fairshed-service
    rules:
      - alert: FairshedNoWorker
        expr: absent(up{job="fairshed"} == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No worker answers.
      - alert: FairshedWorkerDown
        expr: up{job="fairshed"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The worker at {{ $labels.instance }} does not answer."
      - alert: FairshedDatabaseDown
        expr: fairshed_store_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The worker at {{ $labels.instance }} cannot read its database."
      - alert: FairshedKafkaInDoubt
        expr: sum by (job, reason) (increase(fairshed_broker_doubts_total[2m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Kafka gives no answer that can be trusted ({{ $labels.reason }}). Payouts wait."
      - alert: FairshedRegistryDown
        expr: sum by (job, reason) (increase(fairshed_schema_registry_failures_total[2m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The Schema Registry gives no schema ({{ $labels.reason }}). Intake or publishing waits."
      - alert: FairshedRetrying
        expr: sum by (job, part) (increase(fairshed_retries_total[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.part }} part keeps failing."

  - name: fairshed-input
    rules:
      - alert: FairshedFallingBehind
        expr: max by (job, topic) (fairshed_consumer_lag_records) > 100000
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Intake is far behind on {{ $labels.topic }}."
      - alert: FairshedNoReadings
        # Longer than a day, because many meter feeds deliver once a day.
        expr: sum by (job) (increase(fairshed_readings_total[26h])) == 0
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: No meter readings are arriving.
      - alert: FairshedDeadLetters
        expr: sum by (job, topic, reason) (increase(fairshed_dead_letters_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Records on {{ $labels.topic }} were refused as {{ $labels.reason }}."
      - alert: FairshedDoubtfulData
        expr: sum by (job, check) (increase(fairshed_checks_tripped_total[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: "The check {{ $labels.check }} doubted participants of an event."
