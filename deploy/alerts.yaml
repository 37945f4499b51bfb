# Prometheus alerts. Add this file to rule_files, or put its groups in the spec of a PrometheusRule.
groups:
  - name: lfx-mcp
    rules:
      - alert: LfxMcpDown
        expr: absent(lfxmcp_calls_in_flight)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No replica is being scraped. Check the pods, and that the NetworkPolicy admits Prometheus.

      - alert: LfxMcpPolicyStale
        expr: max(lfxmcp_policy_stale) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The policy file is broken, so edits are not in force and new pods cannot start. The log says where.

      - alert: LfxMcpLogLinesDropped
        expr: sum(increase(lfxmcp_log_lines_dropped_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Log lines, perhaps audit lines, were lost because stderr is read too slowly.

      - alert: LfxMcpTokenGrantsFailing
        expr: |
          sum by (grant) (rate(lfxmcp_token_grants_total{outcome="error"}[10m]))
            / sum by (grant) (rate(lfxmcp_token_grants_total[10m])) > 0.5
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Most {{ $labels.grant }} grants fail. Run lfx-mcp -check.

      - alert: LfxMcpProviderUnavailable
        expr: sum(rate(lfxmcp_sign_in_failures_total{reason="provider_unavailable"}[5m])) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Callers are turned away because their tokens cannot be verified. Check the identity provider.

      - alert: LfxMcpServiceFailing
        # Status 0 is no answer at all, and 401 a token of ours that the service rejects.
        expr: |
          sum by (service) (rate(lfxmcp_upstream_responses_total{status=~"0|401|5.."}[5m]))
            / sum by (service) (rate(lfxmcp_upstream_responses_total[5m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Over a tenth of requests to {{ $labels.service }} fail. Run lfx-mcp -check.

      - alert: LfxMcpBusy
        expr: sum(rate(lfxmcp_tool_calls_total{outcome="busy"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Calls are refused for lack of room. Look for a slow service, or add a replica.
