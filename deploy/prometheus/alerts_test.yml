# promtool test rules alerts_test.yml
# A check that lists no exp_alerts expects none.
rule_files: [alerts.yml]
evaluation_interval: 5m
tests:
  - name: a worker dies
    interval: 1m
    input_series:
      - {series: 'up{job="galecast", instance="a"}', values: 1x9 0x10}
      - {series: 'up{job="galecast", instance="b"}', values: 1x20}
    alert_rule_test:
      - {alertname: GalecastDown, eval_time: 14m}
      - alertname: GalecastDown
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: critical, job: galecast, instance: a}
            exp_annotations:
              summary: "A galecast worker cannot be scraped, or there is none."
              runbook: docs/runbook.md#galecastdown

  - name: no worker is found
    interval: 1m
    input_series:
      - {series: 'up{job="other"}', values: 1x10}
    alert_rule_test:
      - alertname: GalecastDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: galecast}
            exp_annotations:
              summary: "A galecast worker cannot be scraped, or there is none."
              runbook: docs/runbook.md#galecastdown

  - name: one worker starts slowly and another never does
    interval: 1m
    input_series:
      - {series: 'galecast_ready{instance="a"}', values: 0x15}
      - {series: 'galecast_ready{instance="b"}', values: 0x8 1x7}
    alert_rule_test:
      - {alertname: GalecastNotReady, eval_time: 9m}
      - alertname: GalecastNotReady
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: "a has lost Kafka, or cannot restore its state."
              runbook: docs/runbook.md#galecastnotready

  - name: one partition rides out a failover and another never commits
    interval: 1m
    input_series:
      - {series: 'galecast_stalled_seconds{topic="galecast.scada", partition="0"}', values: 0x5 0+60x10}
      - {series: 'galecast_stalled_seconds{topic="galecast.scada", partition="1"}', values: 0x8 20 80 0x5}
    alert_rule_test:
      - {alertname: GalecastStalled, eval_time: 6m}
      - alertname: GalecastStalled
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical, topic: galecast.scada, partition: "0"}
            exp_annotations:
              summary: "galecast.scada partition 0 has work waiting, and nothing commits."
              runbook: docs/runbook.md#galecaststalled

  - name: one producer's transactions are slow and another's never ends
    interval: 1m
    input_series:
      - {series: 'galecast_input_blocked_seconds{topic="galecast.nwp", partition="2"}', values: 0x5 0+60x10}
      - {series: 'galecast_input_blocked_seconds{topic="galecast.scada", partition="2"}', values: 55x15}
    alert_rule_test:
      - {alertname: GalecastInputBlocked, eval_time: 6m}
      - alertname: GalecastInputBlocked
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical, topic: galecast.nwp, partition: "2"}
            exp_annotations:
              summary: "An open transaction blocks galecast.nwp partition 2."
              runbook: docs/runbook.md#galecastinputblocked

  - name: a broker restarts, and later stays down
    interval: 1m
    input_series:
      - {series: 'galecast_findings{check="replication"}', values: 7x9 0x9 7x20}
      - {series: 'galecast_findings{check="topics"}', values: 0x40}
    alert_rule_test:
      - {alertname: GalecastStateAtRisk, eval_time: 16m}
      - {alertname: GalecastKafkaMisconfigured, eval_time: 36m}
      - alertname: GalecastStateAtRisk
        eval_time: 36m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "A topic has too few replicas, or too few in sync."
              runbook: docs/runbook.md#galecaststateatrisk

  - name: the state topic's cleanup is changed
    interval: 1m
    input_series:
      - {series: 'galecast_findings{check="topics"}', values: 0x9 1x10}
    alert_rule_test:
      - {alertname: GalecastKafkaMisconfigured, eval_time: 9m}
      - alertname: GalecastKafkaMisconfigured
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, check: topics}
            exp_annotations:
              summary: "Something is wrong with galecast's topics."
              runbook: docs/runbook.md#galecastkafkamisconfigured

  - name: one site moves to another worker, and one is run by none
    interval: 1m
    input_series:
      - {series: 'galecast_forecast_origin_timestamp_seconds{site="moved", instance="a"}', values: 1x9 stale}
      - {series: 'galecast_forecast_origin_timestamp_seconds{site="moved", instance="b"}', values: _x13 1x200}
      - {series: 'galecast_forecast_origin_timestamp_seconds{site="gone", instance="a"}', values: 1x9 stale _x140 1x60}
      - {series: 'galecast_sites_known', values: 2x210}
    alert_rule_test:
      - {alertname: GalecastSiteMissing, eval_time: 16m}
      - alertname: GalecastSiteMissing
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: critical, site: gone}
            exp_annotations:
              summary: "No worker is running gone."
              runbook: docs/runbook.md#galecastsitemissing
      - alertname: GalecastSiteMissing
        eval_time: 2h
        exp_alerts:
          - exp_labels: {severity: critical, site: gone}
            exp_annotations:
              summary: "No worker is running gone."
              runbook: docs/runbook.md#galecastsitemissing
      - {alertname: GalecastSiteMissing, eval_time: 3h}

  - name: a site is taken out of the settings
    interval: 1m
    input_series:
      - {series: 'galecast_forecast_origin_timestamp_seconds{site="kept"}', values: 1x40}
      - {series: 'galecast_forecast_origin_timestamp_seconds{site="sold"}', values: 1x9 stale}
      - {series: 'galecast_sites_known', values: 2x9 1x30}
    alert_rule_test:
      - {alertname: GalecastSiteMissing, eval_time: 26m}

  - name: every site's series goes
    interval: 1m
    input_series:
      - {series: 'galecast_forecast_origin_timestamp_seconds{site="north"}', values: 1x9 stale}
      - {series: 'galecast_sites_known', values: 1x40}
    alert_rule_test:
      - alertname: GalecastSiteMissing
        eval_time: 26m
        exp_alerts:
          - exp_labels: {severity: critical, site: north}
            exp_annotations:
              summary: "No worker is running north."
              runbook: docs/runbook.md#galecastsitemissing

  - name: one backlog clears and another stays
    interval: 1m
    input_series:
      - {series: 'galecast_consumer_lag{topic="galecast.scada", partition="0"}', values: 5000x20}
      - {series: 'galecast_consumer_lag{topic="galecast.scada", partition="1"}', values: 9000x10 3x10}
    alert_rule_test:
      - {alertname: GalecastLagging, eval_time: 14m}
      - alertname: GalecastLagging
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, topic: galecast.scada, partition: "0"}
            exp_annotations:
              summary: "galecast.scada partition 0 is 5k records behind."
              runbook: docs/runbook.md#galecastlagging

  - name: one bad record, and an hourly feed that is always bad
    interval: 5m
    input_series:
      - {series: 'galecast_rejected_total{reason="bad_json"}', values: 0x11 1x47}
      - {series: 'galecast_rejected_total{reason="bad_time"}', values: 0x11 1x11 2x11 3x11 4x11}
    alert_rule_test:
      - {alertname: GalecastRejectingInput, eval_time: 2h30m}
      - alertname: GalecastRejectingInput
        eval_time: 4h30m
        exp_alerts:
          - exp_labels: {severity: warning, reason: bad_time}
            exp_annotations:
              summary: "Input is being rejected as bad_time."
              runbook: docs/runbook.md#galecastrejectinginput

  - name: saved state cannot be read
    interval: 1m
    input_series:
      - {series: 'galecast_sites_stopped', values: 0x9 2x10}
    alert_rule_test:
      - {alertname: GalecastSitesStopped, eval_time: 9m}
      - alertname: GalecastSitesStopped
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "Sites stopped because their saved state cannot be read: 2."
              runbook: docs/runbook.md#galecastsitesstopped

  - name: a model fails once
    interval: 5m
    input_series:
      - {series: 'galecast_model_failures_total', values: 0x3 1x24}
    alert_rule_test:
      - {alertname: GalecastModelFailing, eval_time: 15m}
      - alertname: GalecastModelFailing
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "A model has failed, and its site may be on the fallback forecast."
              runbook: docs/runbook.md#galecastmodelfailing
      - {alertname: GalecastModelFailing, eval_time: 2h}

  - name: input expired before the first scrape, and again later
    interval: 5m
    input_series:
      - {series: 'galecast_offsets_expired_total', values: 1x24 2x6}
    alert_rule_test:
      - alertname: GalecastInputExpired
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "Kafka deleted input before galecast had read it."
              runbook: docs/runbook.md#galecastinputexpired
      - {alertname: GalecastInputExpired, eval_time: 90m}
      - alertname: GalecastInputExpired
        eval_time: 140m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "Kafka deleted input before galecast had read it."
              runbook: docs/runbook.md#galecastinputexpired

  - name: forecasts stop, which takes longer to show at an hourly site
    interval: 1m
    input_series:
      - {series: 'galecast_forecast_origin_timestamp_seconds{site="north"}', values: 0x40}
      - {series: 'galecast_forecast_origin_timestamp_seconds{site="hourly"}', values: 0x40}
      - {series: 'galecast_forecast_origin_timestamp_seconds{site="fresh"}', values: 0+60x40}
      - {series: 'galecast_step_seconds{site="north"}', values: 600x40}
      - {series: 'galecast_step_seconds{site="hourly"}', values: 3600x40}
      - {series: 'galecast_step_seconds{site="fresh"}', values: 600x40}
    alert_rule_test:
      - {alertname: GalecastForecastStale, eval_time: 30m}
      - alertname: GalecastForecastStale
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: critical, site: north}
            exp_annotations:
              summary: "The newest forecast for north is 40m 0s old."
              runbook: docs/runbook.md#galecastforecaststale

  - name: readings stop
    interval: 1m
    input_series:
      - {series: 'galecast_reading_timestamp_seconds{site="north"}', values: 0x40}
      - {series: 'galecast_reading_timestamp_seconds{site="hourly"}', values: 0x40}
      - {series: 'galecast_reading_timestamp_seconds{site="fresh"}', values: 0+60x40}
      - {series: 'galecast_step_seconds{site="north"}', values: 600x40}
      - {series: 'galecast_step_seconds{site="hourly"}', values: 3600x40}
      - {series: 'galecast_step_seconds{site="fresh"}', values: 600x40}
    alert_rule_test:
      - {alertname: GalecastSiteSilent, eval_time: 30m}
      - alertname: GalecastSiteSilent
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, site: north}
            exp_annotations:
              summary: "north has sent no reading for 40m 0s."
              runbook: docs/runbook.md#galecastsitesilent

  - name: a daily run is missed
    interval: 5m
    input_series:
      - {series: 'galecast_nwp_issued_timestamp_seconds{site="north"}', values: 0x400}
      - {series: 'galecast_nwp_issued_timestamp_seconds{site="fresh"}', values: 0x350 86400x50}
    alert_rule_test:
      - {alertname: GalecastNwpStale, eval_time: 30h}
      - alertname: GalecastNwpStale
        eval_time: 31h
        exp_alerts:
          - exp_labels: {severity: warning, site: north}
            exp_annotations:
              summary: "The newest NWP run for north is 1d 7h 0m 0s old."
              runbook: docs/runbook.md#galecastnwpstale

  - name: intervals are too narrow at one site, through a restart, then too wide at another
    interval: 5m
    input_series:
      - {series: 'galecast_coverage_ratio{site="north", lead="4h", level="0.8"}', values: 0.6x150 stale _ 0.6x157 0.8x310}
      - {series: 'galecast_coverage_ratio{site="south", lead="1h", level="0.8"}', values: 0.86x310 0.95x310}
      - {series: 'galecast_coverage_ratio{site="south", lead="1h", level="0.5"}', values: 0.5x620}
    alert_rule_test:
      - {alertname: GalecastCoverageAdrift, eval_time: 23h}
      - alertname: GalecastCoverageAdrift
        eval_time: 25h
        exp_alerts:
          - exp_labels: {severity: warning, site: north}
            exp_annotations:
              summary: "The 80% interval at north is 20% off its level."
              runbook: docs/runbook.md#galecastcoverageadrift
      - alertname: GalecastCoverageAdrift
        eval_time: 51h
        exp_alerts:
          - exp_labels: {severity: warning, site: south}
            exp_annotations:
              summary: "The 80% interval at south is 15% off its level."
              runbook: docs/runbook.md#galecastcoverageadrift

  - name: persistence wins at 4 h at one site, through a restart, and at 10 minutes at another
    interval: 5m
    input_series:
      - {series: 'galecast_nmae_ratio{site="north", lead="4h"}', values: 0.15x150 stale _ 0.15x157}
      - {series: 'galecast_persistence_nmae_ratio{site="north", lead="4h"}', values: 0.1x310}
      - {series: 'galecast_nmae_ratio{site="south", lead="4h"}', values: 0.08x310}
      - {series: 'galecast_persistence_nmae_ratio{site="south", lead="4h"}', values: 0.1x310}
      - {series: 'galecast_nmae_ratio{site="south", lead="10min"}', values: 0.03x310}
      - {series: 'galecast_persistence_nmae_ratio{site="south", lead="10min"}', values: 0.02x310}
      - {series: 'galecast_nmae_ratio{site="idle", lead="4h"}', values: 0.01x310}
      - {series: 'galecast_persistence_nmae_ratio{site="idle", lead="4h"}', values: 0x310}
    alert_rule_test:
      - {alertname: GalecastWorseThanPersistence, eval_time: 23h}
      - alertname: GalecastWorseThanPersistence
        eval_time: 25h
        exp_alerts:
          - exp_labels: {severity: warning, site: north}
            exp_annotations:
              summary: "The error at north is 150% of persistence's."
              runbook: docs/runbook.md#galecastworsethanpersistence

  - name: the registry is down briefly, and then for good
    interval: 1m
    input_series:
      - {series: 'galecast_registry_waits{instance="a"}', values: 0 1 0x7 2x10}
    alert_rule_test:
      - {alertname: GalecastWaitingForRegistry, eval_time: 5m}
      - alertname: GalecastWaitingForRegistry
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "Input waits because the schema registry gives no answer."
              runbook: docs/runbook.md#galecastwaitingforregistry

  - name: one worker's settings are mended at once, and another's are not
    interval: 1m
    input_series:
      - {series: 'galecast_settings_current{instance="a"}', values: 1x4 0x10}
      - {series: 'galecast_settings_current{instance="b"}', values: 1x4 0x2 1x8}
    alert_rule_test:
      - {alertname: GalecastSettingsNotInForce, eval_time: 6m}
      - alertname: GalecastSettingsNotInForce
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "a has refused its settings file, or needs a restart for it."
              runbook: docs/runbook.md#galecastsettingsnotinforce

  - name: one early reading, and a feed in the wrong unit
    interval: 10m
    input_series:
      - {series: 'galecast_doubts_total{kind="fast_clock"}', values: 0x2 1x20}
      - {series: 'galecast_doubts_total{kind="power_unit"}', values: 0x11 1+1x11}
    alert_rule_test:
      - {alertname: GalecastInputInDoubt, eval_time: 1h30m}
      - alertname: GalecastInputInDoubt
        eval_time: 3h
        exp_alerts:
          - exp_labels: {severity: warning, kind: power_unit}
            exp_annotations:
              summary: "Input may be misread: power_unit."
              runbook: docs/runbook.md#galecastinputindoubt

  - name: both copies of the weather fetcher go, one after the other
    interval: 1m
    input_series:
      - {series: 'up{job="galecast-weather", instance="a"}', values: 1x9 0x110}
      - {series: 'up{job="galecast-weather", instance="b"}', values: 1x59 stale}
    alert_rule_test:
      - {alertname: GalecastWeatherDown, eval_time: 85m}
      - alertname: GalecastWeatherDown
        eval_time: 95m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "No copy of galecast weather can be scraped."
              runbook: docs/runbook.md#galecastweatherdown

  - name: a deployment has no weather fetcher
    interval: 1m
    input_series:
      - {series: 'up{job="galecast", instance="a"}', values: 1x60}
    alert_rule_test:
      - {alertname: GalecastWeatherDown, eval_time: 55m}

  - name: one model cannot be asked, one is stuck, and one only waits for a new run to settle
    interval: 1m
    input_series:
      - {series: 'galecast_weather_failing{model="refused"}', values: 1x70}
      - {series: 'galecast_weather_sites_waiting{model="refused"}', values: 0x70}
      - {series: 'galecast_weather_sites_waiting{model="stuck"}', values: 3x70}
      - {series: 'galecast_weather_failing{model="well"}', values: 0x70}
      - {series: 'galecast_weather_sites_waiting{model="well"}', values: 0x55 3x11 0x3}
    alert_rule_test:
      - {alertname: GalecastWeatherFailing, eval_time: 55m}
      - alertname: GalecastWeatherFailing
        eval_time: 65m
        exp_alerts:
          - exp_labels: {severity: warning, model: refused}
            exp_annotations:
              summary: "The newest run of refused is not reaching every site."
              runbook: docs/runbook.md#galecastweatherfailing
          - exp_labels: {severity: warning, model: stuck}
            exp_annotations:
              summary: "The newest run of stuck is not reaching every site."
              runbook: docs/runbook.md#galecastweatherfailing

  - name: a three-hourly and a six-hourly model both stop
    interval: 5m
    input_series:
      - {series: 'galecast_weather_available_timestamp_seconds{model="icon_eu"}', values: 0x120}
      - {series: 'galecast_weather_run_interval_seconds{model="icon_eu"}', values: 10800x120}
      - {series: 'galecast_weather_available_timestamp_seconds{model="icon_global"}', values: 0x120}
      - {series: 'galecast_weather_run_interval_seconds{model="icon_global"}', values: 21600x120}
    alert_rule_test:
      - {alertname: GalecastWeatherStale, eval_time: 9h}
      - alertname: GalecastWeatherStale
        eval_time: 10h
        exp_alerts:
          - exp_labels: {severity: warning, model: icon_eu}
            exp_annotations:
              summary: "Open-Meteo has had no new run of icon_eu for 10h 0m 0s."
              runbook: docs/runbook.md#galecastweatherstale

  - name: one issue is missed while the worker runs, and another product's before its first scrape
    interval: 1m
    input_series:
      - {series: 'galecast_products_missed_total{product="day-ahead"}', values: 0x89 1x110}
      - {series: 'galecast_products_missed_total{product="intraday"}', values: _x90 2x110}
      - {series: 'galecast_products_missed_total{product="energy"}', values: 0x200}
    alert_rule_test:
      - {alertname: GalecastProductMissed, eval_time: 85m}
      - alertname: GalecastProductMissed
        eval_time: 92m
        exp_alerts:
          - exp_labels: {severity: critical, product: day-ahead}
            exp_annotations:
              summary: "An issue of day-ahead was not made in time."
              runbook: docs/runbook.md#galecastproductmissed
          - exp_labels: {severity: critical, product: intraday}
            exp_annotations:
              summary: "An issue of intraday was not made in time."
              runbook: docs/runbook.md#galecastproductmissed
      - {alertname: GalecastProductMissed, eval_time: 160m}

  - name: one member is estimated, in a small portfolio and in a large one
    interval: 1m
    input_series:
      - {series: 'galecast_portfolio_members{site="small"}', values: 4x70}
      - {series: 'galecast_portfolio_estimated_members{site="small"}', values: 1x70}
      - {series: 'galecast_portfolio_members{site="large"}', values: 100x70}
      - {series: 'galecast_portfolio_estimated_members{site="large"}', values: 1x70}
    alert_rule_test:
      - {alertname: GalecastMembersEstimated, eval_time: 55m}
      - alertname: GalecastMembersEstimated
        eval_time: 65m
        exp_alerts:
          - exp_labels: {severity: warning, site: small}
            exp_annotations:
              summary: "25% of the members of small are being estimated."
              runbook: docs/runbook.md#galecastmembersestimated
