# Keycloak, after common.sh. It follows the provider's documentation, and has not been run against it.
#
# 1. Create a confidential client for the server, with "Service account roles" and "Standard token exchange" on, and a
#    client lfx-api for LFX.
# 2. Create the optional client scopes read:all and manage:all, included in the token's scope and limited by role. Give
#    each an Audience mapper for the server's client, and mappers for the LFX claims, which docs/sign-in.md lists.
# 3. Give the server's client an optional scope lfx-api, with an Audience mapper for lfx-api.
#
# For issuer mode, set LFXMCP_ISSUER_KEYS and turn on the realm's "Revoke Refresh Token".

export LFXMCP_MCP_API_AUTH_SERVERS=https://id.example/realms/REALM
export LFXMCP_MCP_API_AUDIENCES="$LFXMCP_CLIENT_ID"
export LFXMCP_LFX_API_AUDIENCE=lfx-api
export LFXMCP_CLIENT_CREDENTIALS_PARAMS='grant_type=client_credentials&scope={audience}'
export LFXMCP_TOKEN_EXCHANGE_PARAMS="grant_type=urn:ietf:params:oauth:grant-type:token-exchange\
&subject_token={token}&subject_token_type=urn:ietf:params:oauth:token-type:access_token\
&audience={audience}&scope={audience}"
export LFXMCP_POLICY=policy.json
# ID tokens have the same audience, so "require" keeps them out.
cat > policy.json <<EOF
{"version": 1, "issuers": [{"issuer": "$LFXMCP_MCP_API_AUTH_SERVERS",
  "require": {"typ": "Bearer"}, "machine": {"claim": "clientHost", "value": "*"}}]}
EOF
