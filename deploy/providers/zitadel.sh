# zitadel, after common.sh. It is tested with the example provider of the zitadel/oidc library, 3.55, and not with the
# product ZITADEL. In the product, an audience is a project's id, and tokens carry roles in place of our scopes, so
# write grants for those roles.
#
# People must sign in through the server's client, since their token's audience is the client id. Add the LFX claims,
# which docs/sign-in.md lists, to their tokens.

export LFXMCP_MCP_API_AUTH_SERVERS=https://id.example
export LFXMCP_MCP_API_AUDIENCES="$LFXMCP_CLIENT_ID"
export LFXMCP_CLIENT_AUTH=basic
export LFXMCP_LFX_API_AUDIENCE=lfx-api
export LFXMCP_CLIENT_CREDENTIALS_PARAMS="grant_type=client_credentials\
&scope=openid+urn:zitadel:iam:org:project:id:{audience}:aud"
export LFXMCP_TOKEN_EXCHANGE_PARAMS="grant_type=urn:ietf:params:oauth:grant-type:token-exchange\
&subject_token={token}&subject_token_type=urn:ietf:params:oauth:token-type:access_token\
&requested_token_type=urn:ietf:params:oauth:token-type:access_token&audience={audience}&scope=openid"
export LFXMCP_POLICY=policy.json
# ID tokens have the same audience, so "require" keeps them out.
cat > policy.json <<EOF
{"version": 1, "issuers": [{"issuer": "$LFXMCP_MCP_API_AUTH_SERVERS", "require": {"scope": "*"}}]}
EOF
