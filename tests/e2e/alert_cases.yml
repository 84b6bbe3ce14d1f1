# For `promtool test rules`: the alerts whose expressions do arithmetic or join series.
rule_files: [../../packaging/prometheus/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'ecrf_revision{job="ecrfd",instance="a"}', values: 7x20}
      - {series: 'ecrf_revision{job="ecrfd",instance="b"}', values: 6x20}
      - {series: 'ecrf_certificate_expiry_timestamp_seconds{file="near"}', values: 864000x20}
      - {series: 'ecrf_certificate_expiry_timestamp_seconds{file="far"}', values: 8640000x20}
      - {series: 'ecrf_peer_certificate_expiry_timestamp_seconds{peer="near"}', values: 86400x20}
      - {series: 'ecrf_peer_certificate_expiry_timestamp_seconds{peer="far"}', values: 864000x20}
      - {series: 'ecrf_peer_certificate_expiry_timestamp_seconds{peer="gone"}', values: -90000x20}
      - {series: 'ecrf_lost_requests_total{instance="a",outcome="found"}', values: 0+100x20}
      - {series: 'ecrf_lost_requests_total{instance="a",outcome="default"}', values: 0+1x20}
      - {series: 'ecrf_lost_requests_total{instance="b",outcome="found"}', values: 0+100x20}
      - {series: 'ecrf_lost_requests_total{instance="b",outcome="default"}', values: 0+20x20}
    alert_rule_test:
      - alertname: EcrfdRevisionsDiffer
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: ecrfd, instance: b}
            exp_annotations: {summary: b is behind the other nodes}
      - alertname: EcrfdCertificateExpiresSoon
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, file: near}
            exp_annotations: {summary: near expires within three weeks}
      - {alertname: EcrfdCertificateExpiring, eval_time: 15m, exp_alerts: []}
      - alertname: EcrfdPeerCertificateExpiresSoon
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, peer: near}
            exp_annotations: {summary: The certificate of near expires within a week}
      - alertname: EcrfdManyDefaultMappings
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: b}
            exp_annotations: {summary: Over 5% of the queries to b match no area}
