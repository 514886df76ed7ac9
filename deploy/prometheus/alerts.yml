# Each alert has a case in alerts_test.yml and an entry in docs/runbook.md. The scrape job must be called `galecast`,
# and that of `galecast weather`, if you run it, `galecast-weather`.
# `max by (site)` keeps an alert's identity when its site moves to another worker.
groups:
  - name: galecast-service
    rules:
      - alert: GalecastDown
        expr: up{job="galecast"} == 0 or absent(up{job="galecast"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A galecast worker cannot be scraped, or there is none.
          runbook: docs/runbook.md#galecastdown

      - alert: GalecastNotReady
        expr: galecast_ready == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has lost Kafka, or cannot restore its state."
          runbook: docs/runbook.md#galecastnotready

      - alert: GalecastStalled
        expr: max by (topic, partition) (galecast_stalled_seconds) > 120
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.topic }} partition {{ $labels.partition }} has work waiting, and nothing commits."
          runbook: docs/runbook.md#galecaststalled

      - alert: GalecastInputBlocked
        expr: max by (topic, partition) (galecast_input_blocked_seconds) > 90
        labels: {severity: critical}
        annotations:
          summary: "An open transaction blocks {{ $labels.topic }} partition {{ $labels.partition }}."
          runbook: docs/runbook.md#galecastinputblocked

      # It waits out the restart of a broker.
      - alert: GalecastStateAtRisk
        expr: max(galecast_findings{check="replication"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A topic has too few replicas, or too few in sync.
          runbook: docs/runbook.md#galecaststateatrisk

      - alert: GalecastKafkaMisconfigured
        expr: max by (check) (galecast_findings{check!="replication"}) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Something is wrong with galecast's {{ $labels.check }}."
          runbook: docs/runbook.md#galecastkafkamisconfigured

      - alert: GalecastLagging
        expr: max by (topic, partition) (galecast_consumer_lag) > 1000
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.topic }} partition {{ $labels.partition }} is {{ $value | humanize }} records behind."
          runbook: docs/runbook.md#galecastlagging

      # The window is over an hour so that an hourly feed which always fails keeps it firing.
      - alert: GalecastRejectingInput
        expr: sum by (reason) (increase(galecast_rejected_total[3h])) > 2.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Input is being rejected as {{ $labels.reason }}."
          runbook: docs/runbook.md#galecastrejectinginput

      - alert: GalecastSitesStopped
        expr: sum(galecast_sites_stopped) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Sites stopped because their saved state cannot be read: {{ $value }}."
          runbook: docs/runbook.md#galecastsitesstopped

      - alert: GalecastWaitingForRegistry
        expr: sum(galecast_registry_waits) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Input waits because the schema registry gives no answer.
          runbook: docs/runbook.md#galecastwaitingforregistry

      - alert: GalecastSettingsNotInForce
        expr: galecast_settings_current == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has refused its settings file, or needs a restart for it."
          runbook: docs/runbook.md#galecastsettingsnotinforce

      - alert: GalecastInputInDoubt
        expr: sum by (kind) (increase(galecast_doubts_total[3h])) > 2.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Input may be misread: {{ $labels.kind }}."
          runbook: docs/runbook.md#galecastinputindoubt

      - alert: GalecastModelFailing
        expr: sum(increase(galecast_model_failures_total[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: A model has failed, and its site may be on the fallback forecast.
          runbook: docs/runbook.md#galecastmodelfailing

      # It happens as a worker starts, before the first scrape, so a series that begins above zero counts too.
      - alert: GalecastInputExpired
        expr: |
          sum(
            (galecast_offsets_expired_total unless galecast_offsets_expired_total offset 1h)
            or increase(galecast_offsets_expired_total[1h])
          ) > 0
        labels: {severity: warning}
        annotations:
          summary: Kafka deleted input before galecast had read it.
          runbook: docs/runbook.md#galecastinputexpired

  - name: galecast-sites
    rules:
      - alert: GalecastForecastStale
        expr: time() - max by (site) (galecast_forecast_origin_timestamp_seconds) > 3 * max by (site) (galecast_step_seconds)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The newest forecast for {{ $labels.site }} is {{ $value | humanizeDuration }} old."
          runbook: docs/runbook.md#galecastforecaststale

      # A site that no worker runs has no series to go stale. ALERTS keeps it firing for as long as that lasts, and the
      # count tells it from a site that was taken out of the settings.
      - alert: GalecastSiteMissing
        expr: |
          max by (site) (
            last_over_time(galecast_forecast_origin_timestamp_seconds[30m]) or ALERTS{alertname="GalecastSiteMissing"}
          )
          unless max by (site) (galecast_forecast_origin_timestamp_seconds)
          unless on () count(max by (site) (galecast_forecast_origin_timestamp_seconds)) >= max(galecast_sites_known)
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "No worker is running {{ $labels.site }}."
          runbook: docs/runbook.md#galecastsitemissing

      - alert: GalecastSiteSilent
        expr: time() - max by (site) (galecast_reading_timestamp_seconds) > 3 * max by (site) (galecast_step_seconds)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} has sent no reading for {{ $value | humanizeDuration }}."
          runbook: docs/runbook.md#galecastsitesilent

      # After 30 hours a daily run has been missed, and forecasts carry the flag stale_nwp.
      - alert: GalecastNwpStale
        expr: time() - max by (site) (galecast_nwp_issued_timestamp_seconds) > 30 * 3600
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The newest NWP run for {{ $labels.site }} is {{ $value | humanizeDuration }} old."
          runbook: docs/runbook.md#galecastnwpstale

      # In the next two, `last_over_time` keeps a restart or a rebalance from setting the day back to its start.
      # Longer leads have too few independent cases in a week for their coverage to mean much.
      - alert: GalecastCoverageAdrift
        expr: max by (site) (abs(last_over_time(galecast_coverage_ratio{level="0.8", lead=~"1h|4h"}[30m]) - 0.8)) > 0.12
        for: 1d
        labels: {severity: warning}
        annotations:
          summary: "The 80% interval at {{ $labels.site }} is {{ $value | humanizePercentage }} off its level."
          runbook: docs/runbook.md#galecastcoverageadrift

      # At shorter leads persistence is hard to beat, so a tie there is no fault.
      - alert: GalecastWorseThanPersistence
        expr: |
          max by (site) (
            last_over_time(galecast_nmae_ratio{lead=~"4h|12h|24h"}[30m])
            / (last_over_time(galecast_persistence_nmae_ratio[30m]) > 0)
          ) > 1.05
        for: 1d
        labels: {severity: warning}
        annotations:
          summary: "The error at {{ $labels.site }} is {{ $value | humanizePercentage }} of persistence's."
          runbook: docs/runbook.md#galecastworsethanpersistence

  - name: galecast-markets
    rules:
      # A worker that was down counts its misses as it starts, so a series that begins above zero counts too.
      - alert: GalecastProductMissed
        expr: |
          sum by (product) (
            (galecast_products_missed_total unless galecast_products_missed_total offset 1h)
            or increase(galecast_products_missed_total[1h])
          ) > 0
        labels: {severity: critical}
        annotations:
          summary: "An issue of {{ $labels.product }} was not made in time."
          runbook: docs/runbook.md#galecastproductmissed

      - alert: GalecastMembersEstimated
        expr: max by (site) (galecast_portfolio_estimated_members / galecast_portfolio_members) > 0.1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the members of {{ $labels.site }} are being estimated."
          runbook: docs/runbook.md#galecastmembersestimated

  # `min` keeps these quiet while any one copy is doing the work.
  - name: galecast-weather
    rules:
      # A deployment that has never run it has nothing to miss.
      - alert: GalecastWeatherDown
        expr: count(count_over_time(up{job="galecast-weather"}[1d])) unless count(up{job="galecast-weather"} == 1)
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: No copy of galecast weather can be scraped.
          runbook: docs/runbook.md#galecastweatherdown

      # Sites wait for a few minutes at each run, and a model that cannot be asked at all shows no sites waiting.
      - alert: GalecastWeatherFailing
        expr: min by (model) (galecast_weather_failing) > 0 or min by (model) (galecast_weather_sites_waiting) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The newest run of {{ $labels.model }} is not reaching every site."
          runbook: docs/runbook.md#galecastweatherfailing

      - alert: GalecastWeatherStale
        expr: |
          time() - max by (model) (galecast_weather_available_timestamp_seconds)
          > 3 * max by (model) (galecast_weather_run_interval_seconds)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Open-Meteo has had no new run of {{ $labels.model }} for {{ $value | humanizeDuration }}."
          runbook: docs/runbook.md#galecastweatherstale
