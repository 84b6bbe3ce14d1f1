# Example alerts, for nodes that Prometheus scrapes under the job name "ecrfd".
groups:
  - name: ecrfd-node
    rules:
      - alert: EcrfdDown
        expr: up{job="ecrfd"} == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} does not answer"}
      - alert: EcrfdNotReady
        expr: ecrf_ready == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has no revision, or is still draining"}
      - alert: EcrfdRoleProblem
        expr: ecrf_role_problem == 1
        labels: {severity: critical}
        annotations:
          summary: "The revision on {{ $labels.instance }} lacks what {{ $labels.role }} needs"
      - alert: EcrfdStoreFailing
        expr: ecrf_store_failing == 1
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} cannot load its store, and may not restart"}
      - alert: EcrfdRevisionsDiffer
        expr: ecrf_revision < on (job) group_left max by (job) (ecrf_revision)
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} is behind the other nodes"}
      - alert: EcrfdReloadFailed
        expr: increase(ecrf_reload_failures_total[15m]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} could not reread a certificate or tokens"}
      - alert: EcrfdCertificateExpiresSoon
        expr: ecrf_certificate_expiry_timestamp_seconds - time() < 21 * 86400
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.file }} expires within three weeks"}
      - alert: EcrfdCertificateExpiring
        expr: ecrf_certificate_expiry_timestamp_seconds - time() < 3 * 86400
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.file }} expires within three days"}
      - alert: EcrfdPeerCertificateExpiresSoon
        # The lower bound ends the alert for a peer that the node has stopped calling.
        expr: ecrf_peer_certificate_expiry_timestamp_seconds - time() < 7 * 86400 > -86400
        labels: {severity: warning}
        annotations: {summary: "The certificate of {{ $labels.peer }} expires within a week"}
      - alert: EcrfdCrlOutOfDate
        expr: ecrf_crl_next_update_timestamp_seconds < time()
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "The revocation list {{ $labels.file }} is out of date"}
      - alert: EcrfdOverloaded
        expr: ecrf_worst_loop_lag_seconds > 0.1
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "Requests wait for a processor on {{ $labels.instance }}"}
      - alert: EcrfdLogLinesLost
        expr: increase(ecrf_log_dropped_lines_total[15m]) > 0
        labels: {severity: warning}
        annotations: {summary: "The log of {{ $labels.instance }} is not read fast enough"}

  - name: ecrfd-lost
    rules:
      - alert: EcrfdManyDefaultMappings
        expr: >
          sum by (instance) (increase(ecrf_lost_requests_total{outcome="default"}[15m])) > 5
          and sum by (instance) (increase(ecrf_lost_requests_total{outcome="default"}[15m]))
          > 0.05 * sum by (instance) (increase(ecrf_lost_requests_total[15m]))
        labels: {severity: warning}
        annotations: {summary: "Over 5% of the queries to {{ $labels.instance }} match no area"}
      - alert: EcrfdSlowAnswers
        expr: >
          histogram_quantile(0.99,
          sum by (instance, le) (rate(ecrf_lost_request_duration_seconds_bucket[5m]))) > 0.5
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "1% of the answers of {{ $labels.instance }} take over 0.5 s"}
      - alert: EcrfdRecordFailing
        expr: ecrf_record_alarm == 1
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} cannot keep its record of decisions"}

  - name: ecrfd-pemea
    rules:
      - alert: EcrfdPspAlarm
        expr: ecrf_psp_alarm == 1
        labels: {severity: critical}
        annotations: {summary: "PSP alarm on {{ $labels.instance }}: {{ $labels.cause }}"}
      - alert: EcrfdNextHopDown
        expr: ecrf_psp_next_hop_up == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} cannot reach {{ $labels.next_hop }}"}
      - alert: EcrfdOutboxBackingUp
        expr: ecrf_psp_outbox_messages > 20
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "Acknowledged messages are waiting on {{ $labels.instance }}"}
      - alert: EcrfdCallbackRefused
        expr: increase(ecrf_pemea_refused_callbacks_total[15m]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} refused an AP's callback URI"}
      - alert: EcrfdApAlarm
        expr: ecrf_ap_alarm == 1
        labels: {severity: critical}
        annotations: {summary: "AP alarm on {{ $labels.instance }}: {{ $labels.cause }}"}
      - alert: EcrfdApPspDown
        expr: ecrf_ap_psp_up == 0
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} cannot reach {{ $labels.psp }}"}
      - alert: EcrfdApCannotSave
        expr: increase(ecrf_ap_unsaved_total[5m]) > 0
        labels: {severity: critical}
        annotations: {summary: "App calls on {{ $labels.instance }} would not survive a restart"}
      - alert: EcrfdApRefusesCalls
        expr: increase(ecrf_ap_refused_calls_total[5m]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} refused a call from an app's back end"}
      - alert: EcrfdPimCannotSave
        expr: increase(ecrf_pim_unsaved_total[5m]) > 0
        labels: {severity: critical}
        annotations: {summary: "Calls on {{ $labels.instance }} would not survive a restart"}
      - alert: EcrfdPimCannotTellAp
        expr: increase(ecrf_pim_messages_total{kind="error",outcome="failed"}[5m]) > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} could not tell an AP of an unserved call"}
      - alert: EcrfdNoDispatchSystem
        expr: ecrf_pim_open == 1 and ecrf_pim_event_streams == 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "The PSAP at {{ $labels.instance }} is open, but nobody follows it"}

  - name: ecrfd-lrf
    rules:
      - alert: EcrfdLrfShortage
        expr: increase(ecrf_lrf_shortages_total[10m]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} routed a call without a key or a record"}
      - alert: EcrfdLrfNoRoute
        expr: increase(ecrf_lrf_routes_total{outcome="no_route"}[10m]) > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} had no PSAP for a voice call"}
      - alert: EcrfdLrfCannotSave
        expr: increase(ecrf_lrf_unsaved_total[5m]) > 0
        labels: {severity: critical}
        annotations: {summary: "Voice calls on {{ $labels.instance }} would not survive a restart"}
