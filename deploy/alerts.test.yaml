# promtool test rules deploy/alerts.test.yaml
# Samples are a minute apart. Where two nodes report the same gauge, an alert must fire once.
rule_files: [alerts.yaml]
tests:
  - name: A healthy cluster with a deploy, a short lag and one restart is quiet
    interval: 1m
    input_series:
      - { series: 'readside_status_up{job="r"}', values: 1+0x90 }
      - { series: 'readside_ready{job="r"}', values: 1 1 0 0 1+0x60 }
      - { series: 'readside_lag_seconds{job="r",instance="a",projection="p"}', values: 0 90 120 0+0x60 }
      - { series: 'readside_state{job="r",instance="a",projection="p",state="unowned"}', values: 0 1 0+0x60 }
      - { series: 'readside_restarts_total{job="r",instance="a",projection="p"}', values: 0 1+0x60 }
      - { series: 'readside_lease_changes_total{job="r",instance="a",projection="p"}', values: 0 4 8+0x60 }
    promql_expr_test:
      - expr: &firing 'count by (alertname) (ALERTS{alertstate="firing"})'
        eval_time: 4m
        exp_samples: []
      - expr: *firing
        eval_time: 7m
        exp_samples: []
      - expr: *firing
        eval_time: 40m
        exp_samples: []
  - name: No node reports
    interval: 1m
    input_series:
      - { series: 'readside_status_up{job="r"}', values: 1 0+0x10 }
    promql_expr_test:
      - expr: *firing
        eval_time: 2m
        exp_samples: []
      - expr: *firing
        eval_time: 4m
        exp_samples:
          - { labels: '{alertname="ReadsideDown"}', value: 1 }
  - name: A node is not ready
    interval: 1m
    input_series:
      - { series: 'readside_status_up{job="r"}', values: 1+0x90 }
      - { series: 'readside_ready{job="r"}', values: 0+0x10 }
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples: []
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - { labels: '{alertname="ReadsideNodeNotReady"}', value: 1 }
  - name: A projection is blocked by an error
    interval: 1m
    input_series:
      - { series: 'readside_status_up{job="r"}', values: 1+0x90 }
      - { series: 'readside_state{job="r",instance="a",projection="p",state="blocked"}', values: 1+0x20 }
      - { series: 'readside_state{job="r",instance="b",projection="p",state="blocked"}', values: 1+0x20 }
      - { series: 'readside_failing{job="r",instance="a",projection="p"}', values: 1+0x20 }
      - { series: 'readside_failing{job="r",instance="b",projection="p"}', values: 1+0x20 }
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - { labels: '{alertname="ReadsideProjectionStopped"}', value: 1 }
      - expr: *firing
        eval_time: 16m
        exp_samples:
          - { labels: '{alertname="ReadsideProjectionStopped"}', value: 1 }
          - { labels: '{alertname="ReadsideProjectionFailing"}', value: 1 }
  - name: Events are lost, and others fail
    interval: 1m
    input_series:
      - { series: 'readside_status_up{job="r"}', values: 1+0x90 }
      - { series: 'readside_lost_events{job="r",instance="a",projection="p"}', values: 3+0x10 }
      - { series: 'readside_lost_events{job="r",instance="b",projection="p"}', values: 3+0x10 }
      - { series: 'readside_dead_letters{job="r",instance="a",projection="p"}', values: 2+0x10 }
      - { series: 'readside_dead_letters{job="r",instance="b",projection="p"}', values: 2+0x10 }
    promql_expr_test:
      - expr: *firing
        eval_time: 2m
        exp_samples:
          - { labels: '{alertname="ReadsideEventsLost"}', value: 1 }
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - { labels: '{alertname="ReadsideEventsLost"}', value: 1 }
          - { labels: '{alertname="ReadsideDeadLetters"}', value: 1 }
  - name: A projection lags
    interval: 1m
    input_series:
      - { series: 'readside_status_up{job="r"}', values: 1+0x90 }
      - { series: 'readside_lag_seconds{job="r",instance="a",projection="p"}', values: 61+60x10 }
      - { series: 'readside_lag_seconds{job="r",instance="b",projection="p"}', values: 61+60x10 }
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples: []
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - { labels: '{alertname="ReadsideProjectionLagging"}', value: 1 }
  - name: A paused projection does not count as lagging
    interval: 1m
    input_series:
      - { series: 'readside_status_up{job="r"}', values: 1+0x90 }
      - { series: 'readside_lag_seconds{job="r",instance="a",projection="p"}', values: 61+60x70 }
      - { series: 'readside_lag_seconds{job="r",instance="b",projection="p"}', values: 61+60x70 }
      - { series: 'readside_state{job="r",instance="a",projection="p",state="paused"}', values: 1+0x70 }
      - { series: 'readside_state{job="r",instance="b",projection="p",state="paused"}', values: 1+0x70 }
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples: []
      - expr: *firing
        eval_time: 61m
        exp_samples:
          - { labels: '{alertname="ReadsideProjectionLeftPaused"}', value: 1 }
  - name: Actors restart, sync handlers time out, and leases move
    interval: 1m
    input_series:
      - { series: 'readside_status_up{job="r"}', values: 1+0x90 }
      - { series: 'readside_restarts_total{job="r",instance="a",projection="p"}', values: 0+2x40 }
      - { series: 'readside_restarts_total{job="r",instance="b",projection="p"}', values: 0+2x40 }
      - { series: 'readside_sync_timeouts_total{job="r",instance="a",projection="p",reason="timeout"}', values: 0+1x40 }
      - { series: 'readside_sync_timeouts_total{job="r",instance="b",projection="p",reason="timeout"}', values: 0+1x40 }
      - { series: 'readside_lease_changes_total{job="r",instance="a",projection="p"}', values: 0+1x40 }
      - { series: 'readside_lease_changes_total{job="r",instance="b",projection="p"}', values: 0+1x40 }
    promql_expr_test:
      - expr: *firing
        eval_time: 9m
        exp_samples:
          - { labels: '{alertname="ReadsideRestarts"}', value: 1 }
      - expr: *firing
        eval_time: 35m
        exp_samples:
          - { labels: '{alertname="ReadsideRestarts"}', value: 1 }
          - { labels: '{alertname="ReadsideSyncTimeouts"}', value: 1 }
          - { labels: '{alertname="ReadsideLeasesMoving"}', value: 1 }
  - name: The outbox fails, and then only has a backlog
    interval: 1m
    input_series:
      - { series: 'readside_status_up{job="r"}', values: 1+0x90 }
      - { series: 'readside_outbox_failing{job="r"}', values: 1+0x7 0+0x10 }
      - { series: 'readside_outbox_backlog{job="r"}', values: 0+0x7 5000+0x5 0+0x5 }
    promql_expr_test:
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - { labels: '{alertname="ReadsideOutboxStuck"}', value: 1 }
      - expr: *firing
        eval_time: 12m
        exp_samples:
          - { labels: '{alertname="ReadsideOutboxStuck"}', value: 1 }
      - expr: *firing
        eval_time: 16m
        exp_samples: []
