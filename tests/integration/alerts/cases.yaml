# For `promtool test rules`. Each series has a value a minute, from minute 0.

rule_files: [../../../deploy/alerts.yaml]
evaluation_interval: 1m

tests:
  - name: a busy and healthy deployment, with a restart and old faults, is quiet
    interval: 1m
    input_series:
      - {series: 'up{job="qpd",instance="p"}', values: 1x10 0 1x60}
      - {series: 'up{job="another",instance="x"}', values: 0x70}
      - {series: 'qpd_ready{instance="p"}', values: 1x10 stale 0 0 1x60}
      - {series: 'qpd_halted{ledger="a"}', values: 0x70}
      - {series: 'qpd_events_topic_unsafe{job="qpd"}', values: 0x70}
      - {series: 'qpd_open_tests{ledger="a"}', values: 2x70}
      - {series: 'qpd_log_wealth{ledger="a"}', values: 0-1x70}
      - {series: 'qpd_open_tests{ledger="idle"}', values: 0x70}
      - {series: 'qpd_log_wealth{ledger="idle"}', values: -3x70}
      - {series: 'qpd_void_tests{ledger="a",instance="p"}', values: 4x10 stale}
      - {series: 'qpd_void_tests{ledger="a",instance="q"}', values: _x12 4x60}
      - {series: 'qpd_paused{ledger="a"}', values: 0x70}
      - {series: 'qpd_queue_length{ledger="a"}', values: 9x70}
      - {series: 'qpd_paused{ledger="idle"}', values: 1x70}
      - {series: 'qpd_queue_length{ledger="idle"}', values: 0x70}
      - {series: 'qpd_input_lag{instance="p"}', values: 2x10 5000x5 2x60}
      - {series: 'qpd_foreign_records_total{job="qpd"}', values: 3x10 0x60}
      - {series: 'qpd_http_responses_total{instance="w",status="200"}', values: 0+100x70}
      - {series: 'qpd_http_responses_total{instance="w",status="429"}', values: 0+100x70}
      - {series: 'qpd_http_responses_total{instance="w",status="503"}', values: 0+1x70}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[70m])', eval_time: 70m, exp_samples: []}

  - name: a halt and an unsafe topic fire at once, and once for all services
    interval: 1m
    input_series:
      - {series: 'qpd_halted{ledger="a",instance="p"}', values: 0 1}
      - {series: 'qpd_halted{ledger="a",instance="w"}', values: 0 1}
      - {series: 'qpd_halted{ledger="b",instance="p"}', values: 0 0}
      - {series: 'qpd_events_topic_unsafe{job="qpd",instance="p"}', values: 0 1}
      - {series: 'qpd_events_topic_unsafe{job="qpd",instance="w"}', values: 0 0}
    alert_rule_test:
      - alertname: QpdLedgerHalted
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, ledger: a}
            exp_annotations: {summary: The history of ledger a is broken or cut.}
      - alertname: QpdEventsTopicUnsafe
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, job: qpd}
            exp_annotations: {summary: "The events topic may lose events, or has lost some."}

  - name: services that are down, not ready, behind or failing
    interval: 1m
    input_series:
      - {series: 'up{job="qpd",instance="c"}', values: 1 0x20}
      - {series: 'qpd_ready{instance="w"}', values: 1 0x20}
      - {series: 'qpd_input_lag{instance="p",partition="0"}', values: 60x20}
      - {series: 'qpd_input_lag{instance="p",partition="1"}', values: 60x20}
      - {series: 'qpd_http_responses_total{instance="w",status="200"}', values: 0+90x20}
      - {series: 'qpd_http_responses_total{instance="w",status="503"}', values: 0+10x20}
    alert_rule_test:
      - alertname: QpdServiceDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, job: qpd, instance: c}
            exp_annotations: {summary: c does not answer.}
      - alertname: QpdServiceNotReady
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, instance: w}
            exp_annotations: {summary: w is not ready.}
      - alertname: QpdProcessorBehind
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, instance: p}
            exp_annotations: {summary: p is behind with its commands.}
      - alertname: QpdWebErrors
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, instance: w}
            exp_annotations: {summary: w fails more than 5% of its requests.}

  - name: a custodian is away from minute 2, two tests expire at minute 30, and grants pause
    interval: 1m
    input_series:
      - {series: 'qpd_log_wealth{ledger="a"}', values: -1 -2 -3x100}
      - {series: 'qpd_open_tests{ledger="a"}', values: 2x29 0x70}
      - {series: 'qpd_void_tests{ledger="a"}', values: 1x29 3x70}
      - {series: 'qpd_paused{ledger="a"}', values: 0x29 1x70}
      - {series: 'qpd_queue_length{ledger="a"}', values: 4x100}
    alert_rule_test:
      - alertname: QpdTestsStuck
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical, ledger: a}
            exp_annotations: {summary: Granted tests of ledger a get no outcome.}
      - alertname: QpdTestsVoided
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, ledger: a}
            exp_annotations: {summary: "Void tests on ledger a in the last hour: 2."}
      - {alertname: QpdTestsVoided, eval_time: 91m}
      - {alertname: QpdRequestsHeld, eval_time: 44m}
      - alertname: QpdRequestsHeld
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: warning, ledger: a}
            exp_annotations: {summary: Requests wait while ledger a is paused.}

  - name: one foreign record, and a first and a later dead letter
    interval: 1m
    input_series:
      - {series: 'qpd_foreign_records_total{job="qpd"}', values: 0x19 1x60}
      - {series: 'qpd_dead_letters_total{code="malformed"}', values: _x20 1x29 2x30}
    alert_rule_test:
      - alertname: QpdForeignRecords
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: qpd}
            exp_annotations: {summary: Someone other than the processor writes to the events topic.}
      - {alertname: QpdForeignRecords, eval_time: 40m}
      - alertname: QpdDeadLetters
        eval_time: 21m
        exp_alerts: &letters
          - exp_labels: {severity: warning, code: malformed}
            exp_annotations: {summary: Records were kept out of the history as malformed.}
      - {alertname: QpdDeadLetters, eval_time: 45m}
      - {alertname: QpdDeadLetters, eval_time: 51m, exp_alerts: *letters}
