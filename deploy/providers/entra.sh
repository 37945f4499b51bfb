# Microsoft Entra, after common.sh. It follows the provider's documentation, and has not been run against it. It uses
# issuer mode, because Entra refuses the "resource" that assistants send.
#
# 1. Register one application as both the server's API and its client. Expose the scopes read:all and manage:all. Add
#    the LFX claims, which docs/sign-in.md lists, and the optional claim idtyp, which marks machines.
# 2. Set requestedAccessTokenVersion to 2 in its manifest and in LFX's. Audiences are then application ids.
# 3. Give it delegated and application permissions to LFX's API, with an administrator's consent.
# 4. Add an application role Reader, and assign it to machines, which get no scopes.
#
# Entra still accepts a spent refresh token, so shorten LFXMCP_ISSUER_REFRESH_LIFETIME. It cannot exchange tokens for an
# application with a custom signing key. To use a certificate, set LFXMCP_CLIENT_ASSERTION_SIGNING_KEY and
# LFXMCP_CLIENT_ASSERTION_CERTIFICATE.

export LFXMCP_MCP_API_AUTH_SERVERS=https://login.microsoftonline.com/TENANT_ID/v2.0
export LFXMCP_MCP_API_AUDIENCES="$LFXMCP_CLIENT_ID"
export LFXMCP_LFX_API_AUDIENCE='LFX_APPLICATION_ID'
export LFXMCP_CLIENT_CREDENTIALS_PARAMS='grant_type=client_credentials&scope={audience}/.default'
export LFXMCP_TOKEN_EXCHANGE_PARAMS="grant_type=urn:ietf:params:oauth:grant-type:jwt-bearer\
&assertion={token}&requested_token_use=on_behalf_of&scope={audience}/.default"
# Make the key only once, and give every replica that key.
export LFXMCP_ISSUER_KEYS="k1:$(openssl rand -base64 32)"
export LFXMCP_ISSUER_SCOPES="openid,profile,offline_access,$LFXMCP_CLIENT_ID/read:all,$LFXMCP_CLIENT_ID/manage:all"
export LFXMCP_ISSUER_SEND_SCOPE=true
export LFXMCP_ISSUER_PROVIDER_PARAMS=prompt=select_account
export LFXMCP_POLICY=policy.json
# ID tokens have the same audience, so "require" keeps them out.
cat > policy.json <<EOF
{"version": 1,
 "issuers": [{"issuer": "$LFXMCP_MCP_API_AUTH_SERVERS", "require": {"azp": "*"}, "token_id_claim": "uti"}],
 "grants": [{"claim": "roles", "value": "Reader", "capabilities": ["read:all"]}]}
EOF
