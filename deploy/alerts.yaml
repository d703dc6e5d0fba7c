# Prometheus alerting rules. Every node reports the whole cluster's gauges, hence the `max`.
groups:
  - name: readside
    rules:
      - alert: ReadsideDown
        expr: absent(readside_status_up == 1)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "No Readside node can report the cluster's status"
          description: "No node is scraped, or none reaches NATS. The other alerts are blind meanwhile."
      - alert: ReadsideNodeNotReady
        expr: readside_ready == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} does not reach NATS or a store, or cannot read the live views"
          description: "Its log names the cause. Nodes that are ready take over its partitions."
      - alert: ReadsideProjectionStopped
        expr: max by (job, projection, state) (readside_state{state=~"blocked|unowned"}) == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.projection }} is {{ $labels.state }}"
          description: "`readside status` names the cause and the way out."
      - alert: ReadsideProjectionFailing
        expr: max by (job, projection) (readside_failing) == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.projection }} keeps reporting an error"
          description: "It may be in its views, a rebuild or its reactions. See `readside status`."
      - alert: ReadsideEventsLost
        expr: max by (job, projection) (readside_lost_events) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value }} events left the stream before {{ $labels.projection }} read them"
          description: "Check the stream's limits. A rebuild starts the count afresh."
      - alert: ReadsideProjectionLagging
        expr: max by (job, projection) (readside_lag_seconds) > 60 unless max by (job, projection) (readside_state{state="paused"}) == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.projection }} is {{ $value | humanizeDuration }} behind"
          description: "Look at the commit time, and at `readside handlers` for a slow handler."
      - alert: ReadsideProjectionLeftPaused
        expr: max by (job, projection) (readside_state{state="paused"}) == 1
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.projection }} has been paused for an hour"
          description: "Run `readside resume {{ $labels.projection }}` before the stream's retention passes it."
      - alert: ReadsideDeadLetters
        expr: max by (job, projection) (readside_dead_letters) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.projection }} has {{ $value }} dead letters"
          description: "See `readside dead-letters list {{ $labels.projection }}`; fix the cause and retry, or discard."
      - alert: ReadsideRestarts
        expr: sum by (job, projection) (increase(readside_restarts_total[10m])) > 5
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The actors of {{ $labels.projection }} keep restarting"
          description: "`readside status` shows the last error."
      - alert: ReadsideLeasesMoving
        expr: sum by (job, projection) (increase(readside_lease_changes_total[5m])) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "The partitions of {{ $labels.projection }} keep changing owner"
          description: "Nodes miss heartbeats. Give them more CPU, or raise --lease-ttl."
      - alert: ReadsideSyncTimeouts
        expr: sum by (job, projection) (rate(readside_sync_timeouts_total{reason="timeout"}[5m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Writes return before {{ $labels.projection }} has committed them"
          description: "The writes are safe, but a read straight after one may miss it. See `readside handlers`."
      - alert: ReadsideOutboxStuck
        expr: max by (job) (readside_outbox_failing) == 1 or max by (job) (readside_outbox_backlog) > 1000
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "The events of accepted commands are not reaching the stream"
          description: "`readside status` shows the backlog and the relay's error."
