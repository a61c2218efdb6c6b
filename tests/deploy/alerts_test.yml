# promtool test rules tests/deploy/alerts_test.yml
rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 1m

tests:
  - name: a loss fires at once, and once for all workers
    interval: 1m
    input_series:
      - {series: 'fairshed_data_losses{job="fairshed", instance="a"}', values: 0x4 1x5}
      - {series: 'fairshed_data_losses{job="fairshed", instance="b"}', values: 0x4 1x5}
    alert_rule_test:
      - {alertname: FairshedDataLost, eval_time: 4m, exp_alerts: []}
      - alertname: FairshedDataLost
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, job: fairshed}
            exp_annotations:
              summary: Kafka dropped records that Fairshed had not read. Every event is held.

  - name: a short reconciliation is no alarm, a long one is
    interval: 1m
    input_series:
      - {series: 'fairshed_reconciling{job="fairshed"}', values: 1x20}
    alert_rule_test:
      - {alertname: FairshedStillReconciling, eval_time: 14m, exp_alerts: []}
      - alertname: FairshedStillReconciling
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: critical, job: fairshed}
            exp_annotations:
              summary: The database does not yet agree with the published payouts. Nothing is paid.

  - name: the oldest unpublished message keeps ageing
    interval: 1m
    input_series:
      - {series: 'fairshed_outbox_oldest_age_seconds{job="fairshed"}', values: 0+60x20}
    alert_rule_test:
      - {alertname: FairshedPublishingStuck, eval_time: 9m, exp_alerts: []}
      - alertname: FairshedPublishingStuck
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, job: fairshed}
            exp_annotations:
              summary: Stored output is not reaching Kafka.

  - name: a due event gets no answer
    interval: 1m
    input_series:
      - {series: 'fairshed_oldest_due_event_age_seconds{job="fairshed"}', values: 0+60x40}
    alert_rule_test:
      - {alertname: FairshedSettlementOverdue, eval_time: 34m, exp_alerts: []}
      - alertname: FairshedSettlementOverdue
        eval_time: 37m
        exp_alerts:
          - exp_labels: {severity: warning, job: fairshed}
            exp_annotations:
              summary: An event has been due for more than 30 minutes.

  - name: held events count, settled ones do not
    interval: 1m
    input_series:
      - {series: 'fairshed_events{job="fairshed", state="settled"}', values: 9x10}
      - {series: 'fairshed_events{job="fairshed", state="held"}', values: 0x4 2x5}
    alert_rule_test:
      - {alertname: FairshedEventHeld, eval_time: 4m, exp_alerts: []}
      - alertname: FairshedEventHeld
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, job: fairshed}
            exp_annotations:
              summary: "Held events: 2. They wait for a resettle or a cancel."

  - name: a settlement has a large standard error
    interval: 1m
    input_series:
      - {series: 'fairshed_estimator_max_std_error{job="fairshed"}', values: 0.02x4 2.5x5}
    alert_rule_test:
      - {alertname: FairshedEstimateUncertain, eval_time: 4m, exp_alerts: []}
      - alertname: FairshedEstimateUncertain
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, job: fairshed}
            exp_annotations:
              summary: A payout of the latest settlement has a standard error of 2.5.

  - name: one worker is down, and then the last leaves service discovery
    interval: 1m
    input_series:
      - {series: 'up{job="fairshed", instance="a"}', values: 0x20}
      - {series: 'up{job="fairshed", instance="b"}', values: 1x9 stale}
    alert_rule_test:
      - {alertname: FairshedNoWorker, eval_time: 14m, exp_alerts: []}
      - alertname: FairshedNoWorker
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No worker answers.

  - name: a restart is no alarm, staying down is
    interval: 1m
    input_series:
      - {series: 'up{job="fairshed", instance="a"}', values: 1 0 0 1 0x10}
    alert_rule_test:
      - {alertname: FairshedWorkerDown, eval_time: 8m, exp_alerts: []}
      - alertname: FairshedWorkerDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, job: fairshed, instance: a}
            exp_annotations:
              summary: The worker at a does not answer.

  - name: the database stays away
    interval: 1m
    input_series:
      - {series: 'fairshed_store_up{job="fairshed", instance="a"}', values: 1 0 1 0x5}
    alert_rule_test:
      - {alertname: FairshedDatabaseDown, eval_time: 4m, exp_alerts: []}
      - alertname: FairshedDatabaseDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: fairshed, instance: a}
            exp_annotations:
              summary: The worker at a cannot read its database.

  - name: a change of leaders is no alarm, a lasting doubt is
    interval: 1m
    input_series:
      - {series: 'fairshed_broker_doubts_total{job="fairshed", reason="no_leader"}', values: 0 4x14}
      - {series: 'fairshed_broker_doubts_total{job="fairshed", reason="unconfirmed"}', values: 0x4 10+10x10}
    alert_rule_test:
      - {alertname: FairshedKafkaInDoubt, eval_time: 7m, exp_alerts: []}
      - alertname: FairshedKafkaInDoubt
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, job: fairshed, reason: unconfirmed}
            exp_annotations:
              summary: Kafka gives no answer that can be trusted (unconfirmed). Payouts wait.

  - name: one burst of retries is no alarm, a steady run is
    interval: 1m
    input_series:
      - {series: 'fairshed_retries_total{job="fairshed", part="readings"}', values: 0 20x29}
      - {series: 'fairshed_retries_total{job="fairshed", part="publisher"}', values: 0x9 1+10x20}
    alert_rule_test:
      - {alertname: FairshedRetrying, eval_time: 20m, exp_alerts: []}
      - alertname: FairshedRetrying
        eval_time: 26m
        exp_alerts:
          - exp_labels: {severity: warning, job: fairshed, part: publisher}
            exp_annotations:
              summary: The publisher part keeps failing.

  - name: a backlog does not clear
    interval: 1m
    input_series:
      - {series: 'fairshed_consumer_lag_records{job="fairshed", topic="meter-readings"}', values: 500000x40}
    alert_rule_test:
      - {alertname: FairshedFallingBehind, eval_time: 29m, exp_alerts: []}
      - alertname: FairshedFallingBehind
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: warning, job: fairshed, topic: meter-readings}
            exp_annotations:
              summary: Intake is far behind on meter-readings.

  - name: a daily feed is no alarm until it misses a day
    interval: 1m
    input_series:
      - {series: 'fairshed_readings_total{job="fairshed"}', values: 0 5000x1800}
    alert_rule_test:
      - {alertname: FairshedNoReadings, eval_time: 25h, exp_alerts: []}
      - alertname: FairshedNoReadings
        eval_time: 29h
        exp_alerts:
          - exp_labels: {severity: warning, job: fairshed}
            exp_annotations:
              summary: No meter readings are arriving.

  - name: a registry that stays away
    interval: 1m
    input_series:
      - {series: 'fairshed_schema_registry_failures_total{job="fairshed", reason="denied"}', values: 0x4 60+60x9}
    alert_rule_test:
      - {alertname: FairshedRegistryDown, eval_time: 9m, exp_alerts: []}
      - alertname: FairshedRegistryDown
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, job: fairshed, reason: denied}
            exp_annotations:
              summary: The Schema Registry gives no schema (denied). Intake or publishing waits.

  - name: a single dead letter fires
    interval: 1m
    input_series:
      - {series: 'fairshed_dead_letters_total{job="fairshed", topic="dr-events", reason="invalid_event"}', values: 0x4 1x5}
    alert_rule_test:
      - {alertname: FairshedDeadLetters, eval_time: 4m, exp_alerts: []}
      - alertname: FairshedDeadLetters
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, job: fairshed, topic: dr-events, reason: invalid_event}
            exp_annotations:
              summary: Records on dr-events were refused as invalid_event.

  - name: a check that trips
    interval: 1m
    input_series:
      - {series: 'fairshed_checks_tripped_total{job="fairshed", check="zero_load"}', values: 0x4 3x5}
    alert_rule_test:
      - {alertname: FairshedDoubtfulData, eval_time: 4m, exp_alerts: []}
      - alertname: FairshedDoubtfulData
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, job: fairshed, check: zero_load}
            exp_annotations:
              summary: The check zero_load doubted participants of an event.
