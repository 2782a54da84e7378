# Made from dashboards/alerts.yaml by `node dashboards/source/build.js`.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: pollwright
  labels:
    app.kubernetes.io/name: pollwright
spec:
  # A job's series move between replicas, so the rules about jobs and devices drop `instance`.
  # `job` is Prometheus's name for the deployment, and `job_name` is Pollwright's name for a job.
  # Prometheus forgets a series after five minutes, and an output with sendEvery: "5m" is up to six behind.
  # `X or X offset 2m` bridges that gap. Replicas are taken to be on a fast link.
  groups:
    - name: pollwright-jobs
      rules:
        - alert: PollwrightMissedIntervals
          expr: |
            sum by (namespace, job, job_name, reason) (increase(pollwright_job_missed_intervals_total[10m]))
            / ignoring (reason) group_left ()
            (
              sum by (namespace, job, job_name) (increase(pollwright_job_missed_intervals_total[10m]))
              + sum by (namespace, job, job_name) (increase(pollwright_job_runs_total[10m]))
            ) > 0.05
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: "{{ $labels.job_name }} misses {{ $value | humanizePercentage }} of its intervals ({{ $labels.reason }})."

        - alert: PollwrightNoRecentSuccess
          # The age is taken at the scrape, or a job faster than the scrapes would always look late.
          # A job with no success yet has no age, so its slots are counted.
          expr: |
            group by (namespace, job, job_name) (
              (
                (
                  (timestamp(pollwright_job_last_success_timestamp_seconds) or timestamp(pollwright_job_last_success_timestamp_seconds offset 2m))
                  - ((pollwright_job_last_success_timestamp_seconds or pollwright_job_last_success_timestamp_seconds offset 2m) > 0)
                  > 3 * (pollwright_job_interval_seconds or pollwright_job_interval_seconds offset 2m)
                )
                or
                (
                  (pollwright_job_last_success_timestamp_seconds or pollwright_job_last_success_timestamp_seconds offset 2m) == 0
                  and
                  sum without (outcome) (pollwright_job_runs_total or pollwright_job_runs_total offset 2m)
                  + sum without (reason) (pollwright_job_missed_intervals_total or pollwright_job_missed_intervals_total offset 2m) >= 3
                )
              )
              unless (pollwright_job_paused or pollwright_job_paused offset 2m) == 1
            )
          for: 2m
          labels:
            severity: critical
          annotations:
            summary: "{{ $labels.job_name }} has not succeeded for three intervals or more."

        - alert: PollwrightRunsFailing
          expr: |
            sum by (namespace, job, job_name) (increase(pollwright_job_runs_total{outcome!="ok"}[30m]))
            / sum by (namespace, job, job_name) (increase(pollwright_job_runs_total[30m])) > 0.25
          for: 10m
          labels:
            severity: warning
          annotations:
            summary: "{{ $value | humanizePercentage }} of the runs of {{ $labels.job_name }} fail."

        - alert: PollwrightJobHung
          expr: |
            max by (namespace, job, job_name) (pollwright_job_hung or pollwright_job_hung offset 2m) == 1
          labels:
            severity: critical
          annotations:
            summary: "{{ $labels.job_name }} hung a worker, and is paused until it is edited or resumed."

        - alert: PollwrightStateNotSaved
          expr: |
            max by (namespace, job, job_name) (pollwright_job_state_failing or pollwright_job_state_failing offset 2m) == 1
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: "The state of {{ $labels.job_name }} cannot be loaded or saved."

    - name: pollwright-outputs
      rules:
        - alert: PollwrightOutputHung
          expr: |
            max by (namespace, job, output) (pollwright_output_hung or pollwright_output_hung offset 2m) == 1
          labels:
            severity: critical
          annotations:
            summary: "The output {{ $labels.output }} hung a worker, and is paused until it is edited or resumed."

        - alert: PollwrightOutputQueueGrowing
          expr: |
            (pollwright_output_oldest_seconds or pollwright_output_oldest_seconds offset 2m) > 300
            and (deriv(pollwright_output_queued_readings[5m]) or deriv(pollwright_output_queued_readings[10m])) >= 0
            unless last_over_time(pollwright_output_oldest_seconds[7m])
            <= 300 + last_over_time(pollwright_output_send_every_seconds[7m])
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: "Readings of {{ $labels.instance }} have waited {{ $value | humanizeDuration }} for {{ $labels.output }}."

        - alert: PollwrightOutputDropping
          expr: |
            increase(pollwright_output_readings_total{outcome!="delivered"}[15m]) > 0
          labels:
            severity: warning
          annotations:
            summary: "{{ $labels.output }} of {{ $labels.instance }} has dropped readings ({{ $labels.outcome }})."

    - name: pollwright-workers
      rules:
        - alert: PollwrightAbsent
          expr: |
            group by (namespace, job) (last_over_time(pollwright_build_info[1d]))
            unless group by (namespace, job) (pollwright_build_info)
            unless group by (namespace, job) (pollwright_output_send_every_seconds offset 2m >= 60)
          for: 2m
          labels:
            severity: critical
          annotations:
            summary: "No worker of {{ $labels.job }} answers Prometheus."

        - alert: PollwrightHighDrift
          expr: |
            histogram_quantile(0.99, sum without (group) (
              rate(pollwright_job_drift_seconds_bucket[5m]) or rate(pollwright_job_drift_seconds_bucket[10m])
            )) > 0.1
          for: 10m
          labels:
            severity: warning
          annotations:
            summary: "One run in a hundred on {{ $labels.instance }} starts {{ $value | humanizeDuration }} late or more."

        - alert: PollwrightThreadPoolSaturated
          expr: |
            (pollwright_threads_queued or pollwright_threads_queued offset 2m) > 0
            and (pollwright_threads_busy or pollwright_threads_busy offset 2m)
            >= (pollwright_threads_limit or pollwright_threads_limit offset 2m)
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: "Every thread of {{ $labels.instance }} is busy, and {{ $value }} tasks wait."

        - alert: PollwrightReloadFailed
          expr: |
            (pollwright_last_reload_successful or pollwright_last_reload_successful offset 2m) == 0
            unless (pollwright_left_out_files or pollwright_left_out_files offset 2m) > 0
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: "A job file of {{ $labels.instance }} is broken, and would not load at a restart."

        - alert: PollwrightJobsLeftOut
          expr: |
            (pollwright_left_out_files or pollwright_left_out_files offset 2m) > 0
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: "{{ $labels.instance }} runs without some of its jobs, which have faults."

    - name: pollwright-devices
      rules:
        - alert: PollwrightConnectionDown
          expr: |
            max by (namespace, job, endpoint) (pollwright_connection_up or pollwright_connection_up offset 2m) == 0
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: "There is no connection to {{ $labels.endpoint }}."

        - alert: PollwrightConnectionFlapping
          expr: |
            sum by (namespace, job, endpoint) (increase(pollwright_connection_lost_total[15m])) > 5
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: 'The connection to {{ $labels.endpoint }} was lost {{ $value | printf "%.0f" }} times in 15 minutes.'

        - alert: PollwrightModbusUnitDown
          expr: |
            max by (namespace, job, endpoint, unit) (pollwright_modbus_unit_up or pollwright_modbus_unit_up offset 2m) == 0
            unless ignoring (unit) max by (namespace, job, endpoint) (pollwright_connection_up or pollwright_connection_up offset 2m) == 0
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: "Unit {{ $labels.unit }} at {{ $labels.endpoint }} does not answer."

    - name: pollwright-snmp
      rules:
        - alert: PollwrightInterfaceDown
          # Only a port that has had its link for most of the last day: spare ports and laptops come and go.
          expr: |
            max by (namespace, job, job_name, index, interface) (interface_up or interface_up offset 2m) == 0
            and max by (namespace, job, job_name, index, interface) (interface_enabled or interface_enabled offset 2m) == 1
            and avg by (namespace, job, job_name, index, interface) (avg_over_time(interface_up[1d])) > 0.75
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: "{{ $labels.interface }} of {{ $labels.job_name }} has lost its link."

        - alert: PollwrightInterfaceErrors
          expr: |
            max by (namespace, job, job_name, interface) (rate(interface_in_errors_total[10m]) + rate(interface_out_errors_total[10m])) > 1
          for: 15m
          labels:
            severity: warning
          annotations:
            summary: '{{ $labels.interface }} of {{ $labels.job_name }} has {{ $value | printf "%.0f" }} errors a second.'

        - alert: PollwrightUpsOnBattery
          expr: |
            max by (namespace, job, job_name) (ups_output_source_state{state="battery"} or ups_output_source_state{state="battery"} offset 2m) == 1
          for: 1m
          labels:
            severity: warning
          annotations:
            summary: "{{ $labels.job_name }} runs on its battery."

        - alert: PollwrightUpsBatteryLow
          expr: |
            max by (namespace, job, job_name) (ups_battery_status_state{state=~"low|depleted"} or ups_battery_status_state{state=~"low|depleted"} offset 2m) == 1
          labels:
            severity: critical
          annotations:
            summary: "The battery of {{ $labels.job_name }} is nearly empty."

    - name: pollwright-cluster
      rules:
        - alert: PollwrightJobsWithoutOwner
          # A replica without a lease cannot count the unowned jobs. When none has a lease, that is all of them.
          expr: |
            max by (namespace, job) (pollwright_cluster_jobs_unowned) > 0
            or
            (
              max by (namespace, job) (pollwright_cluster_jobs_loaded) > 0
              and max by (namespace, job) (pollwright_cluster_lease_held) == 0
            )
          for: 2m
          labels:
            severity: critical
          annotations:
            summary: "No replica of {{ $labels.job }} runs {{ $value }} of its jobs."

        - alert: PollwrightClusterEngineDown
          expr: |
            pollwright_cluster_engine_up == 0
          for: 1m
          labels:
            severity: warning
          annotations:
            summary: "{{ $labels.instance }} cannot use the Kubernetes API or etcd."

        - alert: PollwrightUnreadableRecords
          expr: |
            pollwright_cluster_unreadable_records > 0
          for: 15m
          labels:
            severity: warning
          annotations:
            summary: "{{ $labels.instance }} cannot read another replica's record, and takes on no more jobs."
