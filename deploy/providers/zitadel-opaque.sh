# zitadel with opaque tokens, after zitadel.sh. Machines still need JWTs.

export LFXMCP_MCP_API_INTROSPECTION_URL=https://id.example/oauth/introspect
# zitadel's introspection names no audience, so the client id is checked in its place.
cat > policy.json <<EOF
{"version": 1, "issuers": [{"issuer": "$LFXMCP_MCP_API_AUTH_SERVERS",
  "require": {"scope": "*"}, "audience_claim": "client_id"}]}
EOF
