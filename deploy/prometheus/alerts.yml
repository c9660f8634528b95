# docs/kafka.md says what to do about each.
groups:
  - name: pipeline
    rules:
      - alert: ServiceDown
        # A worker that has stopped also drops out of DNS, and so out of `up`. The demo may be removed.
        expr: >-
          up{job!="demo"} == 0
          or absent(up{job="workload"}) or absent(up{job="forecasting"}) or absent(up{job="negotiation"})
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.job }} does not answer"}
      - alert: ServiceNotReady
        expr: min by (job) (duecast_ready) == 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.job }} is not ready: its /readyz says why"}
      - alert: PipelineLagging
        expr: sum by (service) (duecast_lag_messages) > 1000
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.service }} is {{ $value }} messages behind"}
      - alert: SlowDecisions
        expr: histogram_quantile(0.99, sum by (le) (rate(duecast_decision_seconds_bucket[5m]))) > 2
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "More than 1% of decisions take over 2 s"}
      - alert: DeadLetters
        # The second part is for a counter that is born above zero, which has no increase.
        expr: >-
          sum by (shop) (increase(duecast_dead_letters_total[30m])) > 0
          or sum by (shop) (duecast_dead_letters_total unless last_over_time(duecast_dead_letters_total[1d] offset 30m)) > 0
        labels: {severity: warning}
        annotations: {summary: "Shop {{ $labels.shop }} has new dead letters"}
      - alert: TrainingFailed
        expr: sum(increase(duecast_training_runs_total{result="failed"}[6h])) > 0
        labels: {severity: warning}
        annotations: {summary: "A round of training failed"}

  - name: shop
    rules:
      - alert: FeedSilent
        expr: max by (shop) (duecast_feed_silent_working_hours) > 4
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Shop {{ $labels.shop }} has sent nothing for 4 working hours"}
      - alert: QuotesTooOptimistic
        expr: max by (shop) (duecast_coverage_ratio < 0.8 and duecast_quotes_judged >= 50)
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "In shop {{ $labels.shop }}, fewer than 80% of the 90% dates hold"}
      - alert: TwinDrift
        expr: max by (shop) (duecast_twin_drift_ratio > 1.5 or duecast_twin_drift_ratio < 1 / 1.5)
        for: 1h
        labels: {severity: info}
        annotations: {summary: "Shop {{ $labels.shop }} no longer behaves like its twin"}
