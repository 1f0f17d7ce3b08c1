# Prometheus alert rules. "Alerts" in docs/runbook.md says what to do about each.

groups:
  - name: qpd
    rules:
      - alert: QpdLedgerHalted
        expr: max by (ledger) (qpd_halted) == 1
        labels: {severity: critical}
        annotations:
          summary: The history of ledger {{ $labels.ledger }} is broken or cut.

      # It does not wait, as a broker applies a retention within minutes.
      - alert: QpdEventsTopicUnsafe
        expr: max by (job) (qpd_events_topic_unsafe) == 1
        labels: {severity: critical}
        annotations:
          summary: The events topic may lose events, or has lost some.

      - alert: QpdServiceDown
        expr: up{job=~"qpd.*"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: QpdServiceNotReady
        expr: qpd_ready == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is not ready."

      # A busy ledger always has open tests, but its wealth moves with each grant.
      - alert: QpdTestsStuck
        expr: >-
          max by (ledger) (qpd_open_tests) > 0
          and max by (ledger) (changes(qpd_log_wealth[5m])) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Granted tests of ledger {{ $labels.ledger }} get no outcome.

      # The count comes from the history, so it survives a restart and a takeover.
      - alert: QpdTestsVoided
        expr: max by (ledger) (qpd_void_tests) - min by (ledger) (min_over_time(qpd_void_tests[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Void tests on ledger {{ $labels.ledger }} in the last hour: {{ $value }}."

      - alert: QpdRequestsHeld
        expr: max by (ledger) (qpd_paused) == 1 and max by (ledger) (qpd_queue_length) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Requests wait while ledger {{ $labels.ledger }} is paused.

      - alert: QpdProcessorBehind
        expr: sum by (instance) (qpd_input_lag) > 100
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is behind with its commands."

      - alert: QpdForeignRecords
        expr: sum by (job) (increase(qpd_foreign_records_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Someone other than the processor writes to the events topic.

      # A code's series starts at its first letter, which `increase` alone would miss.
      - alert: QpdDeadLetters
        expr: >-
          sum by (code) (
            increase(qpd_dead_letters_total[15m]) > 0
            or (qpd_dead_letters_total unless qpd_dead_letters_total offset 15m)
          ) > 0
        labels: {severity: warning}
        annotations:
          summary: Records were kept out of the history as {{ $labels.code }}.

      - alert: QpdWebErrors
        expr: >-
          sum by (instance) (rate(qpd_http_responses_total{status=~"5.."}[5m]))
          / sum by (instance) (rate(qpd_http_responses_total[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} fails more than 5% of its requests."
