# promtool test rules dashboards/alerts.test.yaml
rule_files: [alerts.yaml]
evaluation_interval: 1m

tests:
  - name: a job that misses a quarter of its intervals, beside one that misses a few
    interval: 1m
    input_series:
      - series: 'pollwright_job_runs_total{job_name="slow", outcome="ok"}'
        values: 0+45x20
      - series: 'pollwright_job_missed_intervals_total{job_name="slow", reason="overrun"}'
        values: 0+15x20
      - series: 'pollwright_job_missed_intervals_total{job_name="slow", reason="stall"}'
        values: 0x20
      - series: 'pollwright_job_runs_total{job_name="fine", outcome="ok"}'
        values: 0+59x20
      - series: 'pollwright_job_missed_intervals_total{job_name="fine", reason="overrun"}'
        values: 0+1x20
    alert_rule_test:
      - eval_time: 4m
        alertname: PollwrightMissedIntervals
        exp_alerts: []
      - eval_time: 15m
        alertname: PollwrightMissedIntervals
        exp_alerts:
          - exp_labels: { job_name: "slow", reason: "overrun", severity: "warning" }
            exp_annotations:
              summary: "slow misses 25% of its intervals (overrun)."

  - name: a job that stops succeeding, beside a fast one and a paused one
    interval: 1m
    input_series:
      - series: 'pollwright_job_last_success_timestamp_seconds{job_name="broken"}'
        values: 60x20
      - series: 'pollwright_job_interval_seconds{job_name="broken"}'
        values: 60x20
      - series: 'pollwright_job_last_success_timestamp_seconds{job_name="fast"}'
        values: 0+60x20
      - series: 'pollwright_job_interval_seconds{job_name="fast"}'
        values: 1x20
      - series: 'pollwright_job_last_success_timestamp_seconds{job_name="paused"}'
        values: 60x20
      - series: 'pollwright_job_interval_seconds{job_name="paused"}'
        values: 60x20
      - series: 'pollwright_job_paused{job_name="paused"}'
        values: 1x20
    alert_rule_test:
      - eval_time: 6m
        alertname: PollwrightNoRecentSuccess
        exp_alerts: []
      - eval_time: 8m
        alertname: PollwrightNoRecentSuccess
        exp_alerts:
          - exp_labels: { job_name: "broken", severity: "critical" }
            exp_annotations:
              summary: "broken has not succeeded for three intervals or more."

  - name: a job faster than the scrapes is not late between two of them
    interval: 1m
    input_series:
      - series: 'pollwright_job_last_success_timestamp_seconds{job_name="fast"}'
        values: _ 60 _ _ _ _ 360
      - series: 'pollwright_job_interval_seconds{job_name="fast"}'
        values: _ 1 _ _ _ _ 1
    alert_rule_test:
      - eval_time: 5m
        alertname: PollwrightNoRecentSuccess
        exp_alerts: []

  - name: a job that has never succeeded, beside one whose first slot is still to come
    interval: 1m
    input_series:
      - series: 'pollwright_job_last_success_timestamp_seconds{job_name="never"}'
        values: 0x20
      - series: 'pollwright_job_runs_total{job_name="never", outcome="timeout"}'
        values: 0 1x19
      - series: 'pollwright_job_missed_intervals_total{job_name="never", reason="overrun"}'
        values: 0 0+1x19
      - series: 'pollwright_job_last_success_timestamp_seconds{job_name="daily"}'
        values: 0x20
      - series: 'pollwright_job_interval_seconds{job_name="daily"}'
        values: 86400x20
      - series: 'pollwright_job_runs_total{job_name="daily", outcome="ok"}'
        values: 0x20
      - series: 'pollwright_job_missed_intervals_total{job_name="daily", reason="overrun"}'
        values: 0x20
    alert_rule_test:
      - eval_time: 4m
        alertname: PollwrightNoRecentSuccess
        exp_alerts: []
      - eval_time: 6m
        alertname: PollwrightNoRecentSuccess
        exp_alerts:
          - exp_labels: { job_name: "never", severity: "critical" }
            exp_annotations:
              summary: "never has not succeeded for three intervals or more."

  - name: one failed run of a nightly job, beside a job that fails now and then
    interval: 1m
    input_series:
      - series: 'pollwright_job_runs_total{job_name="nightly", outcome="ok"}'
        values: 7x40
      - series: 'pollwright_job_runs_total{job_name="nightly", outcome="error"}'
        values: 0x4 1x35
      - series: 'pollwright_job_runs_total{job_name="fine", outcome="ok"}'
        values: 0+54x40
      - series: 'pollwright_job_runs_total{job_name="fine", outcome="error"}'
        values: 0+6x40
    alert_rule_test:
      - eval_time: 10m
        alertname: PollwrightRunsFailing
        exp_alerts: []
      - eval_time: 20m
        alertname: PollwrightRunsFailing
        exp_alerts:
          - exp_labels: { job_name: "nightly", severity: "warning" }
            exp_annotations:
              summary: "100% of the runs of nightly fail."
      - eval_time: 40m
        alertname: PollwrightRunsFailing
        exp_alerts: []

  - name: a deployment that vanishes, beside one whose pod was replaced
    interval: 1m
    input_series:
      - series: 'pollwright_build_info{job="gone", instance="a"}'
        values: 1x4 stale
      - series: 'pollwright_build_info{job="updated", instance="b"}'
        values: 1x4 stale
      - series: 'pollwright_build_info{job="updated", instance="c"}'
        values: _x6 1x20
    alert_rule_test:
      - eval_time: 6m
        alertname: PollwrightAbsent
        exp_alerts: []
      - eval_time: 10m
        alertname: PollwrightAbsent
        exp_alerts:
          - exp_labels: { job: "gone", severity: "critical" }
            exp_annotations:
              summary: "No worker of gone answers Prometheus."

  - name: a worker whose runs start late, beside one on time
    interval: 1m
    input_series:
      - series: 'pollwright_job_drift_seconds_bucket{instance="late", group="meters", le="0.1"}'
        values: 0+98x20
      - series: 'pollwright_job_drift_seconds_bucket{instance="late", group="meters", le="0.5"}'
        values: 0+100x20
      - series: 'pollwright_job_drift_seconds_bucket{instance="late", group="meters", le="+Inf"}'
        values: 0+100x20
      - series: 'pollwright_job_drift_seconds_bucket{instance="fine", group="meters", le="0.1"}'
        values: 0+100x20
      - series: 'pollwright_job_drift_seconds_bucket{instance="fine", group="meters", le="+Inf"}'
        values: 0+100x20
    alert_rule_test:
      - eval_time: 9m
        alertname: PollwrightHighDrift
        exp_alerts: []
      - eval_time: 15m
        alertname: PollwrightHighDrift
        exp_alerts:
          - exp_labels: { instance: "late", severity: "warning" }
            exp_annotations:
              summary: "One run in a hundred on late starts 300ms late or more."

  - name: a pool with a lasting queue, beside one with bursts
    interval: 1m
    input_series:
      - series: 'pollwright_threads_queued{instance="full"}'
        values: 8x10
      - series: 'pollwright_threads_busy{instance="full"}'
        values: 2x10
      - series: 'pollwright_threads_limit{instance="full"}'
        values: 2x10
      - series: 'pollwright_threads_queued{instance="bursty"}'
        values: 8 8 8 0 8 8 8 0 8 8 8
      - series: 'pollwright_threads_busy{instance="bursty"}'
        values: 2x10
      - series: 'pollwright_threads_limit{instance="bursty"}'
        values: 2x10
    alert_rule_test:
      - eval_time: 4m
        alertname: PollwrightThreadPoolSaturated
        exp_alerts: []
      - eval_time: 10m
        alertname: PollwrightThreadPoolSaturated
        exp_alerts:
          - exp_labels: { instance: "full", severity: "warning" }
            exp_annotations:
              summary: "Every thread of full is busy, and 8 tasks wait."

  - name: a job file that stays broken, beside one that was mended
    interval: 1m
    input_series:
      - series: 'pollwright_last_reload_successful{instance="a"}'
        values: 1 0x9
      - series: 'pollwright_last_reload_successful{instance="b"}'
        values: 1 0 0 1x7
    alert_rule_test:
      - eval_time: 4m
        alertname: PollwrightReloadFailed
        exp_alerts: []
      - eval_time: 8m
        alertname: PollwrightReloadFailed
        exp_alerts:
          - exp_labels: { instance: "a", severity: "warning" }
            exp_annotations:
              summary: "A job file of a is broken, and would not load at a restart."

  - name: a worker that keeps going without a file, beside one with no fault
    interval: 1m
    input_series:
      - series: 'pollwright_left_out_files{instance="a"}'
        values: 1x9
      - series: 'pollwright_last_reload_successful{instance="a"}'
        values: 0x9
      - series: 'pollwright_left_out_files{instance="b"}'
        values: 0x9
    alert_rule_test:
      - eval_time: 4m
        alertname: PollwrightJobsLeftOut
        exp_alerts: []
      - eval_time: 8m
        alertname: PollwrightReloadFailed
        exp_alerts: []
      - eval_time: 8m
        alertname: PollwrightJobsLeftOut
        exp_alerts:
          - exp_labels: { instance: "a", severity: "warning" }
            exp_annotations:
              summary: "a runs without some of its jobs, which have faults."

  - name: a connection that stays down while its job moves, beside a short outage
    interval: 1m
    input_series:
      - series: 'pollwright_connection_up{endpoint="tcp:plc:502", instance="a"}'
        values: 0x2 stale
      - series: 'pollwright_connection_up{endpoint="tcp:plc:502", instance="b"}'
        values: _x3 0x10
      - series: 'pollwright_connection_up{endpoint="tcp:meter:502", instance="a"}'
        values: 1 1 1 0 0 0 0 1
    alert_rule_test:
      - eval_time: 4m
        alertname: PollwrightConnectionDown
        exp_alerts: []
      - eval_time: 6m
        alertname: PollwrightConnectionDown
        exp_alerts:
          - exp_labels: { endpoint: "tcp:plc:502", severity: "warning" }
            exp_annotations:
              summary: "There is no connection to tcp:plc:502."

  - name: a connection lost every minute, beside one lost twice
    interval: 1m
    input_series:
      - series: 'pollwright_connection_lost_total{endpoint="tcp:plc:502"}'
        values: 0+1x30
      - series: 'pollwright_connection_lost_total{endpoint="tcp:meter:502"}'
        values: 0x9 1x9 2x10
    alert_rule_test:
      - eval_time: 8m
        alertname: PollwrightConnectionFlapping
        exp_alerts: []
      - eval_time: 20m
        alertname: PollwrightConnectionFlapping
        exp_alerts:
          - exp_labels: { endpoint: "tcp:plc:502", severity: "warning" }
            exp_annotations:
              summary: "The connection to tcp:plc:502 was lost 15 times in 15 minutes."

  - name: a silent unit behind a gateway that is up, beside one behind a gateway that is down
    interval: 1m
    input_series:
      - series: 'pollwright_connection_up{endpoint="tcp:east:502"}'
        values: 1x10
      - series: 'pollwright_modbus_unit_up{endpoint="tcp:east:502", unit="1"}'
        values: 1x10
      - series: 'pollwright_modbus_unit_up{endpoint="tcp:east:502", unit="2"}'
        values: 0x10
      - series: 'pollwright_connection_up{endpoint="tcp:west:502"}'
        values: 0x10
      - series: 'pollwright_modbus_unit_up{endpoint="tcp:west:502", unit="1"}'
        values: 0x10
    alert_rule_test:
      - eval_time: 4m
        alertname: PollwrightModbusUnitDown
        exp_alerts: []
      - eval_time: 6m
        alertname: PollwrightModbusUnitDown
        exp_alerts:
          - exp_labels: { endpoint: "tcp:east:502", unit: "2", severity: "warning" }
            exp_annotations:
              summary: "Unit 2 at tcp:east:502 does not answer."

  - name: unclaimed jobs, and a deployment with no lease, beside one whose other replica took over
    interval: 1m
    input_series:
      - series: 'pollwright_cluster_jobs_unowned{job="unclaimed"}'
        values: 3x10
      - series: 'pollwright_cluster_jobs_loaded{job="cut-off"}'
        values: 40x10
      - series: 'pollwright_cluster_lease_held{job="cut-off"}'
        values: 0x10
      - series: 'pollwright_cluster_jobs_loaded{job="fine", instance="a"}'
        values: 40x10
      - series: 'pollwright_cluster_lease_held{job="fine", instance="a"}'
        values: 0x10
      - series: 'pollwright_cluster_lease_held{job="fine", instance="b"}'
        values: 1x10
      - series: 'pollwright_cluster_jobs_unowned{job="fine", instance="b"}'
        values: 20 0x9
    alert_rule_test:
      - eval_time: 1m
        alertname: PollwrightJobsWithoutOwner
        exp_alerts: []
      - eval_time: 3m
        alertname: PollwrightJobsWithoutOwner
        exp_alerts:
          - exp_labels: { job: "unclaimed", severity: "critical" }
            exp_annotations:
              summary: "No replica of unclaimed runs 3 of its jobs."
          - exp_labels: { job: "cut-off", severity: "critical" }
            exp_annotations:
              summary: "No replica of cut-off runs 40 of its jobs."

  - name: an engine that stays away, beside one failed request
    interval: 1m
    input_series:
      - series: 'pollwright_cluster_engine_up{instance="a"}'
        values: 1 0 0 0
      - series: 'pollwright_cluster_engine_up{instance="b"}'
        values: 1 1 1 0
    alert_rule_test:
      - eval_time: 1m
        alertname: PollwrightClusterEngineDown
        exp_alerts: []
      - eval_time: 3m
        alertname: PollwrightClusterEngineDown
        exp_alerts:
          - exp_labels: { instance: "a", severity: "warning" }
            exp_annotations:
              summary: "a cannot use the Kubernetes API or etcd."

  - name: a record that stays unreadable for longer than an update takes
    interval: 1m
    input_series:
      - series: 'pollwright_cluster_unreadable_records{instance="a"}'
        values: 1x20
      - series: 'pollwright_cluster_unreadable_records{instance="b"}'
        values: 0x20
    alert_rule_test:
      - eval_time: 10m
        alertname: PollwrightUnreadableRecords
        exp_alerts: []
      - eval_time: 16m
        alertname: PollwrightUnreadableRecords
        exp_alerts:
          - exp_labels: { instance: "a", severity: "warning" }
            exp_annotations:
              summary: "a cannot read another replica's record, and takes on no more jobs."

  - name: a job and an output that hung a worker, and state that stays unsaved beside one failed save
    interval: 1m
    input_series:
      - series: 'pollwright_job_hung{job_name="spinner"}'
        values: _ _ 1x8
      - series: 'pollwright_output_hung{output="cloud"}'
        values: _ _ 1x8
      - series: 'pollwright_job_state_failing{job_name="events"}'
        values: 0 1x9
      - series: 'pollwright_job_state_failing{job_name="totals"}'
        values: 0x6 1 0 0
    alert_rule_test:
      - eval_time: 1m
        alertname: PollwrightJobHung
        exp_alerts: []
      - eval_time: 2m
        alertname: PollwrightJobHung
        exp_alerts:
          - exp_labels: { job_name: "spinner", severity: "critical" }
            exp_annotations:
              summary: "spinner hung a worker, and is paused until it is edited or resumed."
      - eval_time: 1m
        alertname: PollwrightOutputHung
        exp_alerts: []
      - eval_time: 2m
        alertname: PollwrightOutputHung
        exp_alerts:
          - exp_labels: { output: "cloud", severity: "critical" }
            exp_annotations:
              summary: "The output cloud hung a worker, and is paused until it is edited or resumed."
      - eval_time: 4m
        alertname: PollwrightStateNotSaved
        exp_alerts: []
      - eval_time: 7m
        alertname: PollwrightStateNotSaved
        exp_alerts:
          - exp_labels: { job_name: "events", severity: "warning" }
            exp_annotations:
              summary: "The state of events cannot be loaded or saved."

  - name: a queue that grows, beside one that drains and one that keeps up
    interval: 1m
    input_series:
      - series: 'pollwright_output_oldest_seconds{instance="a", output="dead"}'
        values: 0+60x20
      - series: 'pollwright_output_queued_readings{instance="a", output="dead"}'
        values: 0+600x20
      - series: 'pollwright_output_oldest_seconds{instance="a", output="draining"}'
        values: 9000-100x20
      - series: 'pollwright_output_queued_readings{instance="a", output="draining"}'
        values: 90000-1000x20
      - series: 'pollwright_output_oldest_seconds{instance="a", output="busy"}'
        values: 1x20
      - series: 'pollwright_output_queued_readings{instance="a", output="busy"}'
        values: 100+10x20
    alert_rule_test:
      - eval_time: 9m
        alertname: PollwrightOutputQueueGrowing
        exp_alerts: []
      - eval_time: 12m
        alertname: PollwrightOutputQueueGrowing
        exp_alerts:
          - exp_labels: { instance: "a", output: "dead", severity: "warning" }
            exp_annotations:
              summary: "Readings of a have waited 12m 0s for dead."

  - name: one reading that is dropped, among many that are delivered
    interval: 1m
    input_series:
      - series: 'pollwright_output_readings_total{instance="a", output="cloud", outcome="delivered"}'
        values: 0+600x30
      - series: 'pollwright_output_readings_total{instance="a", output="cloud", outcome="expired"}'
        values: 0x4 1x25
    alert_rule_test:
      - eval_time: 6m
        alertname: PollwrightOutputDropping
        exp_alerts:
          - exp_labels: { instance: "a", output: "cloud", outcome: "expired", severity: "warning" }
            exp_annotations:
              summary: "cloud of a has dropped readings (expired)."
      - eval_time: 25m
        alertname: PollwrightOutputDropping
        exp_alerts: []

  - name: an uplink that loses its link, beside a spare port and one that is switched off
    interval: 1m
    input_series:
      - series: 'interface_up{job_name="core", index="1", interface="uplink"}'
        values: 1x60 0x20
      - series: 'interface_enabled{job_name="core", index="1", interface="uplink"}'
        values: 1x80
      - series: 'interface_up{job_name="core", index="2", interface="spare"}'
        values: 0x80
      - series: 'interface_enabled{job_name="core", index="2", interface="spare"}'
        values: 1x80
      - series: 'interface_up{job_name="core", index="3", interface="off"}'
        values: 1x60 0x20
      - series: 'interface_enabled{job_name="core", index="3", interface="off"}'
        values: 1x60 0x20
      - series: 'interface_in_errors_total{job_name="core", index="1", interface="uplink"}'
        values: 0+180x30
      - series: 'interface_out_errors_total{job_name="core", index="1", interface="uplink"}'
        values: 0x30
    alert_rule_test:
      - eval_time: 63m
        alertname: PollwrightInterfaceDown
        exp_alerts: []
      - eval_time: 70m
        alertname: PollwrightInterfaceDown
        exp_alerts:
          - exp_labels: { job_name: "core", index: "1", interface: "uplink", severity: "warning" }
            exp_annotations:
              summary: "uplink of core has lost its link."
      - eval_time: 10m
        alertname: PollwrightInterfaceErrors
        exp_alerts: []
      - eval_time: 25m
        alertname: PollwrightInterfaceErrors
        exp_alerts:
          - exp_labels: { job_name: "core", interface: "uplink", severity: "warning" }
            exp_annotations:
              summary: "uplink of core has 3 errors a second."

  - name: a power cut that outlasts the battery
    interval: 1m
    input_series:
      - series: 'ups_output_source_state{job_name="ups", state="battery"}'
        values: 0x4 1x20
      - series: 'ups_output_source_state{job_name="ups", state="normal"}'
        values: 1x4 0x20
      - series: 'ups_battery_status_state{job_name="ups", state="low"}'
        values: 0x14 1x10
      - series: 'ups_battery_status_state{job_name="ups", state="normal"}'
        values: 1x14 0x10
    alert_rule_test:
      - eval_time: 4m
        alertname: PollwrightUpsOnBattery
        exp_alerts: []
      - eval_time: 7m
        alertname: PollwrightUpsOnBattery
        exp_alerts:
          - exp_labels: { job_name: "ups", severity: "warning" }
            exp_annotations:
              summary: "ups runs on its battery."
      - eval_time: 14m
        alertname: PollwrightUpsBatteryLow
        exp_alerts: []
      - eval_time: 15m
        alertname: PollwrightUpsBatteryLow
        exp_alerts:
          - exp_labels: { job_name: "ups", severity: "critical" }
            exp_annotations:
              summary: "The battery of ups is nearly empty."
