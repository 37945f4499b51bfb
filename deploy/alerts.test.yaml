# Run by: promtool test rules deploy/alerts.test.yaml
rule_files: [alerts.yaml]
tests:
  - name: a healthy server, with the failures of an ordinary day, raises nothing
    interval: 1m
    input_series:
      - {series: lfxmcp_calls_in_flight, values: 0x30}
      - {series: lfxmcp_policy_stale, values: 0x30}
      - {series: lfxmcp_log_lines_dropped_total, values: 7x30}
      - {series: 'lfxmcp_token_grants_total{grant="token-exchange",outcome="ok"}', values: 0+10x30}
      - {series: 'lfxmcp_token_grants_total{grant="token-exchange",outcome="error"}', values: 0+1x30}
      - {series: 'lfxmcp_sign_in_failures_total{reason="expired"}', values: 0+50x30}
      - {series: 'lfxmcp_upstream_responses_total{service="LFX",status="200"}', values: 0+50x30}
      - {series: 'lfxmcp_upstream_responses_total{service="LFX",status="404"}', values: 0+50x30}
      - {series: 'lfxmcp_upstream_responses_total{service="LFX",status="502"}', values: 0+1x30}
      - {series: 'lfxmcp_tool_calls_total{tool="get_project",outcome="rate_limited"}', values: 0+50x30}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 25m, exp_samples: []}

  - name: each fault raises its alert
    interval: 1m
    input_series:
      - {series: lfxmcp_policy_stale, values: 1x30}
      - {series: lfxmcp_log_lines_dropped_total, values: 0+1x30}
      - {series: 'lfxmcp_token_grants_total{grant="token-exchange",outcome="error"}', values: 0+1x30}
      - {series: 'lfxmcp_sign_in_failures_total{reason="provider_unavailable"}', values: 0+1x30}
      - {series: 'lfxmcp_upstream_responses_total{service="LFX",status="200"}', values: 0+50x30}
      - {series: 'lfxmcp_upstream_responses_total{service="LFX",status="0"}', values: 0+10x30}
      - {series: 'lfxmcp_tool_calls_total{tool="get_project",outcome="busy"}', values: 0+1x30}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 25m
        exp_samples:
          - {labels: '{alertname="LfxMcpDown"}', value: 1}
          - {labels: '{alertname="LfxMcpPolicyStale"}', value: 1}
          - {labels: '{alertname="LfxMcpLogLinesDropped"}', value: 1}
          - {labels: '{alertname="LfxMcpTokenGrantsFailing"}', value: 1}
          - {labels: '{alertname="LfxMcpProviderUnavailable"}', value: 1}
          - {labels: '{alertname="LfxMcpServiceFailing"}', value: 1}
          - {labels: '{alertname="LfxMcpBusy"}', value: 1}
