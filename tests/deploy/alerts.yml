# For `promtool test rules`: a healthy plant sets off no alert, and an ailing one sets off each.
rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 1m

tests:
  - name: healthy
    interval: 1m
    input_series:
      - {series: 'up{job="workload"}', values: 1x20 0 1x70}
      - {series: 'up{job="forecasting"}', values: 1x90}
      - {series: 'up{job="negotiation"}', values: 1x90}
      - {series: 'up{job="demo"}', values: 0x90}
      - {series: 'duecast_ready{job="workload"}', values: 1x78 0x2 1x10}
      - {series: 'duecast_lag_messages{service="workload"}', values: 0x75 5000x5 0x10}
      - {series: 'duecast_decision_seconds_bucket{le="0.1"}', values: 0+100x90}
      - {series: 'duecast_decision_seconds_bucket{le="+Inf"}', values: 0+100x90}
      - {series: 'duecast_dead_letters_total{shop="a"}', values: 0x10 3x80}
      - {series: 'duecast_training_runs_total{result="ok"}', values: 0+1x90}
      - {series: 'duecast_training_runs_total{result="failed"}', values: 0x90}
      - {series: 'duecast_feed_silent_working_hours{shop="a"}', values: 3x90}
      - {series: 'duecast_coverage_ratio{shop="a"}', values: 0.88x90}
      - {series: 'duecast_quotes_judged{shop="a"}', values: 300x90}
      - {series: 'duecast_coverage_ratio{shop="new"}', values: 0.5x90}
      - {series: 'duecast_quotes_judged{shop="new"}', values: 4x90}
      - {series: 'duecast_twin_drift_ratio{shop="a"}', values: 1.2x90}
    promql_expr_test:
      - {expr: 'ALERTS{alertstate="firing"}', eval_time: 80m, exp_samples: []}

  - name: ailing
    interval: 1m
    input_series:
      - {series: 'up{job="gateway"}', values: 0x90}
      - {series: 'up{job="forecasting"}', values: 1x90}
      - {series: 'up{job="negotiation"}', values: 1x90}
      - {series: 'duecast_ready{job="forecasting"}', values: 0x90}
      - {series: 'duecast_lag_messages{service="forecasting"}', values: 5000x90}
      - {series: 'duecast_decision_seconds_bucket{le="2"}', values: 0+90x90}
      - {series: 'duecast_decision_seconds_bucket{le="5"}', values: 0+100x90}
      - {series: 'duecast_decision_seconds_bucket{le="+Inf"}', values: 0+100x90}
      - {series: 'duecast_dead_letters_total{shop="a"}', values: 0x70 1x20}
      - {series: 'duecast_dead_letters_total{shop="new"}', values: _x70 1x20}
      - {series: 'duecast_training_runs_total{result="failed"}', values: 0x10 1x80}
      - {series: 'duecast_feed_silent_working_hours{shop="a"}', values: 5x90}
      - {series: 'duecast_coverage_ratio{shop="a"}', values: 0.7x90}
      - {series: 'duecast_quotes_judged{shop="a"}', values: 300x90}
      - {series: 'duecast_twin_drift_ratio{shop="a"}', values: 1.6x90}
      - {series: 'duecast_twin_drift_ratio{shop="b"}', values: 0.6x90}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 80m
        exp_samples:
          - {labels: '{alertname="ServiceDown"}', value: 2}
          - {labels: '{alertname="ServiceNotReady"}', value: 1}
          - {labels: '{alertname="PipelineLagging"}', value: 1}
          - {labels: '{alertname="SlowDecisions"}', value: 1}
          - {labels: '{alertname="DeadLetters"}', value: 2}
          - {labels: '{alertname="TrainingFailed"}', value: 1}
          - {labels: '{alertname="FeedSilent"}', value: 1}
          - {labels: '{alertname="QuotesTooOptimistic"}', value: 1}
          - {labels: '{alertname="TwinDrift"}', value: 2}
